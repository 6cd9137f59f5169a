"""Measurements of speed and accuracy. docs/performance.md and docs/choosing.md give the figures."""
