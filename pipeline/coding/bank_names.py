"""Kept until evaluation/ has moved to v2/designs.py."""

from subband.pipeline.coding.v2.designs import PRESET_BYTES, pack_design

ID_BYTES, name_bank = PRESET_BYTES, pack_design
