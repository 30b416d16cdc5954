"""From estimates to what may be published."""
