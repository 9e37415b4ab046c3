"""One module for each family of banks."""
