"""Counts what became of each event and track, and explains bad input."""
