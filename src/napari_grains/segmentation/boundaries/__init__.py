"""From the network's maps of a micrograph to grains."""
