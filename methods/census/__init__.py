"""Unit-level models that are not linear in the covariates, and so predict each unit of a census."""
