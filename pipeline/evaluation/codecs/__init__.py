"""The standard codecs that banks are compared with."""
