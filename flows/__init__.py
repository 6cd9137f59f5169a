"""Prefect flows, and the settings that they compose."""

import tasks  # noqa: F401  (sets Prefect's environment before any flow imports it)
