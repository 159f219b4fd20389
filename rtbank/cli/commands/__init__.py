"""One module a command. Its `command` is a function or a Typer app."""
