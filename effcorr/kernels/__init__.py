"""The Numba kernels. They see only plain NumPy arrays, and know nothing of an analysis."""
