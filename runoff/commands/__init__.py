"""One module for each group of commands. Each imports only what it needs, when it is run."""
