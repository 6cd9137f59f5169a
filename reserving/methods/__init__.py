"""One file for each method, or for each family that shares a formula."""
