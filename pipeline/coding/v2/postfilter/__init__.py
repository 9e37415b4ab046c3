"""The filter that follows synthesis."""
