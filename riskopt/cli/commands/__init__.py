"""One module a command. Each defines `command`, and the command takes the module's name."""
