"""The checks on the feeds, and their verdict."""
