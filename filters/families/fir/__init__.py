"""Banks of finite filters on any sampling lattice."""
