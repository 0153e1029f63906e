"""The shapes that users join and cut, and the curves that bound what is left."""
