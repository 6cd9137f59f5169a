"""manifest.json: what a close records of where its figures came from."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

from pydantic import BaseModel

FORMAT = 1
# By branch and origin: what exchange rates have done to its claims and to its premium.
Revaluation = Mapping[str, Mapping[str, Sequence[float]]]


class Input(BaseModel, frozen=True):
    """A load that the close read."""

    load_id: int
    key: str
    feed: str
    kind: str
    source: str
    sha256: str
    rows_loaded: int
    rows_rejected: int


class PluginUsed(BaseModel, frozen=True):
    """One that was installed, with those of its methods that the close ran or selected."""

    name: str
    version: str
    code: str
    methods: Sequence[str]


class Reopened(BaseModel, frozen=True):
    """The signed version in whose place a close was made, and why."""

    close_id: str
    reason: str


class Manifest(BaseModel, frozen=True):
    """In the file's order. A field that an earlier release did not write needs a default."""

    format: int
    close_id: str
    as_of: str
    version: int
    published_at: str  # in UTC, to the second
    previous_close: str | None  # "2024-12-31/booked" where a booked feed stood for it
    earlier_closes: Sequence[str] = ()
    # What such a feed handed on, by branch and origin: ultimate, premium, share and months.
    booked_before: Mapping[str, Mapping[str, Sequence[float | None]]] | None = None
    backfilled: bool = False
    method: str
    reserve: float | None
    failures: int
    seed: int
    fingerprint: str
    versions: Mapping[str, str]
    plugins: Sequence[PluginUsed] = ()
    settings: dict[str, Any]
    suites: Mapping[str, list[dict[str, Any]]] = {}  # what each saved suite expected, by entry
    inputs: Sequence[Input]
    origin_basis: str | None = None
    revaluation: Revaluation = {}
    reopened: Reopened | None = None
    outputs: Mapping[str, str]  # each file's SHA-256; empty until the files are written

    @property
    def load_keys(self) -> list[str]:
        return [each.key for each in self.inputs]

    def text(self) -> str:
        unused = {name for name in ("reopened", "suites") if not getattr(self, name)}
        stated = self.model_dump(exclude_unset=True, exclude=unused)
        return json.dumps(stated, indent=2) + "\n"
