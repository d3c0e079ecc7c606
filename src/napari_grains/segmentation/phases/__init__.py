"""Which phase each grain belongs to, from a map or from a few examples."""
