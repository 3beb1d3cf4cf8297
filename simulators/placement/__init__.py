"""From the path of a well to its connections in a deck. Nothing here imports numba."""
