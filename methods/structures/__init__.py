"""Covariance structures: the area effects have covariance σ² F(shape). One file each."""
