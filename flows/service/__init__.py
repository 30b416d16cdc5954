"""Running unattended: `serve`, its deployment and its runner."""
