"""Looks at files and analyses before a run."""
