"""Unit-level models and estimators."""
