"""Runoff's own estimate: its members, the group's regressions, its errors, and the method."""
