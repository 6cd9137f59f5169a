"""Age-to-age factors, tails, and their errors."""
