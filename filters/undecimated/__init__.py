"""A bank with its decimation left out and its filters dilated instead (à trous), as a bank in its own right."""
