"""Maps, distances and the matrix W."""
