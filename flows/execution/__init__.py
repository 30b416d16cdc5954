"""Carrying a plan out: the engine, who performs a step, and the record and the files of a run."""
