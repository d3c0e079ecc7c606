"""Refitting the network to the sections that a person has corrected."""
