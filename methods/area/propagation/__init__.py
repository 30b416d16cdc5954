"""Area-level models of any family, by expectation propagation on the Gaussian core."""
