"""Saved sections and settings files: what is written to be opened again."""
