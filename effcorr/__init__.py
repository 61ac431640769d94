"""Efficiency-corrected cumulants of net-particle numbers."""
