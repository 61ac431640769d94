"""The text of a closure test. Its figure is in `plots/closure_plot.py`."""
