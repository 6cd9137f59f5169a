"""The gate's outcome."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import starmap
from typing import Any, NamedTuple

import pandas as pd

from expectations.validations import without_values


class Result(NamedTuple):
    """A row of checks.csv. A failure that a waiver covers has the severity "waived"."""

    feed: str
    check: str
    severity: str
    passed: bool
    observed: str
    note: str
    unnamed: str | None = None  # the note without anything that tells a claim, if it has any

    @property
    def blocks(self) -> bool:
        return self.severity == "blocking" and not self.passed


class Offence(NamedTuple):
    """A row of offending_rows.csv."""

    feed: str
    check: str
    source: str | None
    line: int | None
    detail: str
    row: str | None
    unnamed: str | None = None  # as a result's, of the detail


@dataclass(frozen=True)
class Verdict:
    results: list[Result]
    offending: list[Sequence[Any]] = field(default_factory=list)  # the fields of each `Offence`
    blocked_loads: list[int] = field(default_factory=list)
    validations: dict[str, str] = field(default_factory=dict)  # the library's JSON, by file name

    @property
    def blocks(self) -> bool:
        return any(result.blocks for result in self.results)

    @property
    def reasons(self) -> tuple[str, ...]:
        """The notes of the checks that block."""
        return tuple(result.note for result in self.results if result.blocks)

    @property
    def waiting(self) -> bool:
        """Whether it blocks only because extracts have not arrived."""
        blocking = {result.check for result in self.results if result.blocks}
        return bool(blocking) and blocking <= {"empty_feed", "stops_short"}

    def as_published(self, claim_ids: bool) -> "Verdict":
        """Without `claim_ids`, a finding keeps its file and line, but nothing from its row."""
        if claim_ids:
            return self
        results = [each._replace(note=each.unnamed or each.note) for each in self.results]
        offences = starmap(Offence, self.offending)
        rows = [each._replace(detail=each.unnamed or each.detail, row=None) for each in offences]
        validations = {name: without_values(text) for name, text in self.validations.items()}
        return replace(self, results=results, offending=[*rows], validations=validations)

    def table(self) -> pd.DataFrame:
        return pd.DataFrame(self.results, columns=Result._fields).drop(columns="unnamed")

    def offending_rows(self) -> pd.DataFrame:
        rows = pd.DataFrame(starmap(Offence, self.offending), columns=Offence._fields)
        return rows.drop(columns="unnamed").astype({"line": "Int64"})
