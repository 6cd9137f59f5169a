"""The command line, its Prefect server, and the examples."""
