"""The built-in oil-water simulator. Only `kernels` and `solver` import numba."""
