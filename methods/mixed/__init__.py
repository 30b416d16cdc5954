"""The latent Gaussian core that the models of both levels share: η = Xβ + a sum of Gaussian components."""
