"""One pure function for each stage, from settings and tables to tables. Private."""
