"""Kernels that turn the bytes of a ROOT file into plain columns."""
