"""`effcorr inspect`: what a file holds, and a first analysis for it."""
