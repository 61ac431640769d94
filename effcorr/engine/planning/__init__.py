"""Turns an analysis into the instructions that the kernels run."""
