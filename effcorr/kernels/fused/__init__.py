"""Turns the instructions of a long run into loops of machine code."""
