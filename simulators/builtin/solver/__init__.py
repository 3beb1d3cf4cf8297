"""Time stepping: the kernels put together into a simulation."""
