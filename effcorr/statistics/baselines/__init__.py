"""What the observables would be without any dynamics: the Poisson and canonical baselines."""
