"""The branches of a TTree."""
