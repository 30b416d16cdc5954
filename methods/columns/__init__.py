"""Conditions, calculations and formulas on a table's columns."""
