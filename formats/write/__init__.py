"""Tables as files: the outputs and the exports."""
