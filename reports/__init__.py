"""What a close publishes. Nothing here computes a reserve."""
