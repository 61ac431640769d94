"""A ROOT file as bytes: storage, compression and the lists of its folders."""
