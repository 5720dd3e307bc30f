"""The application on top of `creditwave`: it reads files, and runs the command."""
