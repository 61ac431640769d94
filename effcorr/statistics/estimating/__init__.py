"""Estimates the observables of one class with their errors, and how far to trust them."""
