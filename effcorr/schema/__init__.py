"""The keys of an analysis file, and their checks."""
