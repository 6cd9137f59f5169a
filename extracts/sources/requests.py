"""What is asked of a source, and what comes back beside the content."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal

from extracts.extract import Extract

TRIAL_ROWS = 1000


@dataclass(frozen=True)
class Download(Extract):
    """A remote file that its store gives a version or an ETag."""

    version: str  # of the address too, so no two files share one


@dataclass(frozen=True)
class Unchanged(Download):
    """One that is already loaded. It was not downloaded, so there is nothing at its path."""


@dataclass(frozen=True)
class Answer(Extract):
    """The rows that a query gave."""

    controls: Mapping[str, Decimal]  # what control_query gave at the same moment
    is_full: bool  # it takes the place of a merged feed's earlier loads


@dataclass(frozen=True)
class Request:
    full: bool = False
    trial: bool = False  # only a query's first rows, or the newest file
    loaded: Mapping[str, Sequence[Unchanged]] = field(default_factory=dict)  # by version
