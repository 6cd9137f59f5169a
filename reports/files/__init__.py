"""The CSV files, and the folders that they are published in."""
