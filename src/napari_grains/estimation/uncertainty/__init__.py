"""Confidence intervals, the bootstrap and the test of fit."""
