"""Tables from ROOT's histograms, functions and graphs."""
