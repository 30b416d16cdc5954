"""Questions about a project and its past runs. One module for each command."""
