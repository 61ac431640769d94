"""The mathematics of moments and cumulants. It knows nothing of files."""
