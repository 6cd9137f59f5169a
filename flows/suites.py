"""A workspace whose settings hold the saved suites that they name."""

from dataclasses import replace

from expectations.suites import read_suites
from flows.workspace import Workspace


def with_suites(place: Workspace) -> Workspace:
    """Only a run that checks today's feeds reads the files, so no other command needs them."""
    return replace(place, config=place.config.with_suites(read_suites(place.config, place.root)))
