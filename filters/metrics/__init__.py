"""The figures of merit of a bank."""
