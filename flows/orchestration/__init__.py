"""Finding or starting a Prefect server, and talking to it."""
