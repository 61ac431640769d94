"""Measures efficiency maps, saves them, and loads them again."""
