"""Warnings with a stable code and a scope, and the catalogue that explains each code.

To add a warning, describe its code in a file of `catalogue/`, and make a `Diagnostic` with that
code where the problem is found.
"""
