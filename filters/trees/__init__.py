"""Trees of banks."""
