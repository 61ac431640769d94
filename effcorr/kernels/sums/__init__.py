"""Kernels that add events to the sums, and tracks to the counts of a map."""
