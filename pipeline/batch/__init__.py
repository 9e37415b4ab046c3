"""Running work on many files: one runner for folders and experiments."""
