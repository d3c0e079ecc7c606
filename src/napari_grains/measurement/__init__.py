"""From labels and a frame to profiles, a sample, compression and intercepts."""
