"""Sparse Cholesky factors, and the entries of the inverse on their pattern."""
