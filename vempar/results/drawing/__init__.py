"""The matplotlib side of the pictures: page layout, cells, sampled fields, curves and films."""
