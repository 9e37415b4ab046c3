"""Two-channel banks that run along each axis in turn."""
