"""Plots, tables, the annotated section and reports: what is made to be looked at."""
