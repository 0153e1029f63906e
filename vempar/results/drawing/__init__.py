"""The matplotlib side of the pictures: page layout, cells, and sampled fields."""
