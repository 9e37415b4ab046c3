"""The decoder of format 1. Users hold files that only this code can read, so what it computes must never change."""
