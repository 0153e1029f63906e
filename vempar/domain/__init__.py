"""The problem on a mesh: which condition each edge has, and which data each cell."""
