"""The correction for fluctuations of the number of sources."""
