"""Compiled inner loops. They trust their arguments; the callers in `subband.filters` do the checking."""
