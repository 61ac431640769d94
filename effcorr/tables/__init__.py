"""Efficiency tables, and the formats they are read from."""
