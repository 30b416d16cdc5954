"""`init`, and all that it guesses."""
