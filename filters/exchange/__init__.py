"""Filters in and out of other programs: reading tables of taps, mending their slips, and writing impulse responses."""
