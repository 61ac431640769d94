"""A report as text, HTML, files and plots."""
