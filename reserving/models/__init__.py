"""Statistical models that methods share."""
