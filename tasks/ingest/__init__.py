"""The stages that read users' files. No other stage sees a file."""
