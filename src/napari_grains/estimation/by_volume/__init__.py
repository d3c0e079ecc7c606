"""The 3D distribution by volume, with no family assumed."""
