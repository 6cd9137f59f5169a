"""The HTML pages: the report, a blocked close, and the index."""
