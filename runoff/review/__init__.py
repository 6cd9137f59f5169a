"""The review page: it tries assumptions on a published close, and writes them to runoff.toml."""
