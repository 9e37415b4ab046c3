"""Kept until batch/ has moved to source.py."""

from subband.pipeline.coding.source import MAGIC as MAGIC
