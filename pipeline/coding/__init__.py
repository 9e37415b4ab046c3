"""Coding the subbands of any bank into bytes and back. docs/bitstream.md describes the formats."""
