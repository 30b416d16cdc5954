"""The stages from records to a model's estimates and diagnostics."""
