"""The project file, the tables' contracts and the error types. Private."""
