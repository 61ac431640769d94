"""Converts the text output of transport models and event generators to a ROOT tree."""
