"""Three ways to do the linear algebra of one mixed model: diagonal, dense and sparse."""
