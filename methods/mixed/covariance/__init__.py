"""How the areas' effects are correlated: they have the covariance σ²F(shape). One file for each `effects`."""
