"""Tables for a paper, in LaTeX that needs no package."""
