"""From the crystal orientations of an EBSD map to grains and colours."""
