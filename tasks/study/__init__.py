"""The stages of a Monte Carlo study."""
