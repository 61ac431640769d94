"""The version of effcorr."""

__version__ = "0.3.0"
