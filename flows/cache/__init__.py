"""What decides that a step must be computed again, and the tables that a run has in hand."""
