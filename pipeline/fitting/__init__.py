"""Finding the bank that suits a set of images."""
