"""Decoding tables, and finding the profile sizes in them."""
