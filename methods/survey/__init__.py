"""Direct estimates and their design variances."""
