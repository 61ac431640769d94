"""Reads models and published data as references, and compares reports with them."""
