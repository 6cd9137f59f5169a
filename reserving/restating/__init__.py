"""Making origins alike before any method runs, and putting the difference back afterwards."""
