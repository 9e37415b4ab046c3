"""The adjoints of a bank's analysis and exact synthesis on one window, edge rules included."""
