"""Reads the tables that HEPData offers for download, in YAML and in CSV."""
