"""Moved to extracts.queries."""

from extracts.queries import uses_since

__all__ = ["uses_since"]
