"""Format 2, which `encode` writes."""
