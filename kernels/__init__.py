"""The Numba kernels. They see plain NumPy arrays and import nothing else of effcorr."""

if __name__ != "effcorr.kernels":
    # Numba's cache records module names, so one import under another name would corrupt it.
    raise ImportError("Import this package as effcorr.kernels.")
