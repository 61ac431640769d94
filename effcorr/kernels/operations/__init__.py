"""The instructions that the interpreter runs on a block of tracks."""
