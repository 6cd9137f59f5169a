"""From a method to its tables: running it, its range, its cash flows and its rows."""
