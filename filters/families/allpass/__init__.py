"""The all-pass banks, and the recursive structures that they are made of."""
