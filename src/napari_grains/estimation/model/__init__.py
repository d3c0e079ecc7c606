"""The model: families of 3D diameters, grain shapes, and the profile diameters that they give."""
