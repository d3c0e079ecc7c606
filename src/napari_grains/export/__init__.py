"""Plots, tables, the annotated section, reports, and saving and reopening a section."""
