"""The public functions on DataFrames."""
