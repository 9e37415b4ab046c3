"""The designers: one function for each family, and recipes that name a family and its options."""
