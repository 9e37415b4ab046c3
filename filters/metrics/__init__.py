"""The figures of merit of a bank."""

from subband.filters.metrics.measures import filter_metrics

__all__ = ["filter_metrics"]
