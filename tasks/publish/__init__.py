"""The stages that check, release and report an indicator."""
