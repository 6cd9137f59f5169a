"""The gate's outcome."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import pandas as pd


class Result(NamedTuple):
    """A row of checks.csv. A failure that a waiver covers has the severity "waived"."""

    feed: str
    check: str
    severity: str
    passed: bool
    observed: str
    note: str

    @property
    def blocks(self) -> bool:
        return self.severity == "blocking" and not self.passed


@dataclass(frozen=True)
class Verdict:
    results: list[Result]
    # The rows of offending_rows.csv: feed, check, source, line, detail, row.
    offending: list[list[Any]] = field(default_factory=list)
    blocked_loads: list[int] = field(default_factory=list)
    # Each note or detail that may name a claim, and its wording without the name.
    unnamed: dict[str, str] = field(default_factory=dict)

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
        results = [r._replace(note=self.unnamed.get(r.note, r.note)) for r in self.results]
        rows = [[*at, self.unnamed.get(detail, detail), None] for *at, detail, _ in self.offending]
        return replace(self, results=results, offending=rows, unnamed={})

    def table(self) -> pd.DataFrame:
        return pd.DataFrame(self.results, columns=list(Result._fields))

    def offending_rows(self) -> pd.DataFrame:
        columns = ["feed", "check", "source", "line", "detail", "row"]
        return pd.DataFrame(self.offending, columns=columns).astype({"line": "Int64"})
