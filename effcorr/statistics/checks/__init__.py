"""Finds what a report should warn about."""
