"""`effcorr check`: what an analysis makes of a file's first events."""
