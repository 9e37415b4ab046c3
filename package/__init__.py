"""Design 2-D filter banks, run them over images and measure how well they do.

The public names are in `subband.filters`, `subband.datasets` and `subband.pipeline`.
"""

__version__ = "0.2.0"
