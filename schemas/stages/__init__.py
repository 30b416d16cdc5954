"""Each stage's settings. The plan makes them, the cache hashes them, and the stage's `run` takes them.

A recipe stores them for good, so a field that changes its name or meaning needs a line in flows/cache/old_recipes.py.
"""
