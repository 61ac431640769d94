"""What an analysis asks of a simulation: its tracks, its particles and its maps."""
