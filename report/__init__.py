"""The HTML pages. Private."""
