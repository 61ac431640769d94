"""The Numba kernels. They see plain NumPy arrays and import nothing else of effcorr."""
