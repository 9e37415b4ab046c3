"""The entropy coder of format version 2: it quantises and codes the bands of one tile."""
