"""Finding and decoding labels that other programs saved."""
