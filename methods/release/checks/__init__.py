"""The last checks before a release. A difference fails one only if it is both beyond chance and large."""
