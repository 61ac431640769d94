"""Toy models with known cumulants, and the demo."""
