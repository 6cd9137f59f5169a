"""The command line, its Prefect server, the examples, and `close` for other Prefect projects."""

from runoff.calling import close

__all__ = ["close"]
