"""Keeps the result up to date as the section changes, off the main thread."""
