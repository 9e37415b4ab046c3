"""Removing white noise by shrinking the subbands of many shifts of an image."""
