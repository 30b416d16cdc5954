"""A project as steps, each naming the settings, tables and columns that it reads."""
