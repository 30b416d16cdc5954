"""The smallarea command. Private."""
