"""The version of effcorr."""

__version__ = "0.2.0"
