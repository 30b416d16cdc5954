"""How a direct estimate is observed, given its area's mean. One likelihood in each file."""
