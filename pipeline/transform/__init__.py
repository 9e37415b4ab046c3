"""Running banks over images: levels, boundaries, tiles and stored subbands."""
