"""The DuckDB file that keeps every table and run. Private: its SQL views are the public face."""
