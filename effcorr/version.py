"""The version of effcorr."""

__version__ = "0.1.0"
