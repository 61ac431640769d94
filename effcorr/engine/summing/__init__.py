"""Runs a plan on chunks of events, and adds the events to the sums."""
