"""A supernodal Cholesky factorisation with selected inversion."""
