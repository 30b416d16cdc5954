"""The mixed-model core, and the area-level models on it."""
