"""The work behind each command that gives a JSON document, in a module of its name, and what they share."""
