"""A column's cells as numbers, texts or missing values, whatever the file."""
