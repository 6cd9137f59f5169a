"""Where files come from: folders, stores and databases."""
