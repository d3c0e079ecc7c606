"""From a micrograph of grains to their 3D size distribution."""
