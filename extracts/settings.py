"""A [[feeds]] entry of runoff.toml. docs/sources.md and docs/feeds.md explain its keys."""

from datetime import date
from decimal import Decimal
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, model_validator

from extracts.kinds import COLUMNS, Kind, columns_of
from extracts.queries import uses_since
from extracts.reading import Reading
from extracts.secrets import masked

Totals = dict[str, Decimal]
# The keys that suit only some kinds of feed.
SUITS: dict[str, tuple[Kind, ...]] = {
    "reclassify": ("transactions", "snapshots"),
    "balances": ("transactions",),
    "opening_date": ("transactions",),
    "continues": ("transactions", "snapshots"),
    "movement_types": ("transactions",),
    **dict.fromkeys(("cumulative", "ages", "measure", "reporting_year"), ("triangles",)),
}


class Feed(Reading):
    name: Annotated[str, Field(min_length=1)] = Field(
        description="What messages, waivers and other feeds call it."
    )
    path: str | None = Field(
        default=None,
        description="A file, folder or pattern (`**` goes into folders), relative to the workspace; or "
        "a URL that fsspec knows, such as `s3://…` or `sftp://…`. Give this, or url and query.",
    )
    storage_options: dict[str, Any] = Field(
        default={},
        repr=False,
        description="Passed to fsspec, as for a store's credentials. Write a secret as `${VARIABLE}` or "
        "`${secret:block}`.",
    )
    url: str | None = Field(
        default=None,
        repr=False,
        description="A database's SQLAlchemy URL. Write a secret as `${VARIABLE}` or `${secret:block}`.",
    )
    query: str | None = Field(
        default=None,
        description="The SQL for url, which is streamed and never committed. With `:since` it loads "
        "incrementally.",
    )
    control_query: str | None = Field(
        default=None,
        description="SQL for the whole source's own `rows` and sums, under the kind's column names. "
        "The close is blocked if the rows that count differ.",
    )
    mode: Literal["append", "replace", "merge", "mirror"] = Field(
        default="append",
        description='Which files count: all that were ever loaded ("append"), the last to arrive '
        '("replace"), the newest version of each row ("merge", as always with `:since`), or those there '
        'now ("mirror").',
    )
    timeout: Annotated[float, Field(gt=0, le=1_000_000)] = Field(
        default=3600,
        description="The seconds allowed for running the query, or for finding and fetching all the "
        "files.",
    )
    lookback_days: Annotated[int, Field(ge=0, le=100_000)] = Field(
        default=0,
        description="How many days `:since` is before the latest date loaded, for entries that are "
        "backdated or corrected.",
    )
    reclassify: bool = Field(
        default=False,
        description="In transactions or snapshots, move a claim's whole history to the branch and "
        "accident date of its newest row.",
    )
    balances: list[Literal["paid"]] = Field(
        default=[],
        description="`[\"paid\"]` if a ledger's paid is each claim's running total. Unset: each row's "
        "paid is a payment.",
    )
    opening_date: date | None = Field(
        default=None,
        description="The day up to which a ledger's rows are balances brought forward, as after a "
        "migration.",
    )
    continues: str | None = Field(
        default=None,
        description="The feed of triangles to whose last diagonal these transactions or snapshots add.",
    )
    premium_covers: Literal["whole_period", "to_date"] | None = Field(
        default=None,
        description="Whether a running period's premium is for all of it, or earned to date. Unset: as "
        "later origins or the previous period's premium show.",
    )
    control_totals: dict[str, Decimal | Totals] = Field(
        default={},
        description="What the extract must add up to, as in `{ paid = 6000, rows = 5 }`, or by file: `{ "
        '"q4.csv" = { paid = 6000 } }`.',
    )

    @model_validator(mode="before")
    @classmethod
    def _new_rows_are_merged(cls, entry: Any) -> Any:
        if isinstance(entry, dict) and uses_since(str(entry.get("query"))):
            return {"mode": "merge"} | entry
        return entry

    @model_validator(mode="after")
    def _keys_suit_it(self) -> Self:
        for key, kinds in SUITS.items():
            if self.kind not in kinds and getattr(self, key) != Feed.model_fields[key].default:
                raise ValueError(f"{key} is for feeds of kind {' or '.join(kinds)} only")
        if self.uses_since and self.mode != "merge":
            raise ValueError('a query with :since brings only new rows. Set mode = "merge"')
        if self.lookback_days and not self.uses_since:
            raise ValueError("lookback_days is for a query that uses :since")
        if self.control_query and not self.query:
            raise ValueError(
                "control_query is for a url and a query. For files, set control_totals"
            )
        if uses_since(self.control_query):
            raise ValueError("control_query must cover every row, old ones too. Take :since out")
        if self.continues == self.name:
            raise ValueError("continues must name another feed, of kind triangles")
        return self

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if bool(self.path) == bool(self.url) or bool(self.url) != bool(self.query):
            raise ValueError("give either a path, or a url and a query")
        for _, column, _ in self.expected_totals():
            if column not in self.totalled:
                raise ValueError(f'control_totals has "{column}". Use {", ".join(self.totalled)}')
        return self

    @property
    def totalled(self) -> list[str]:
        """What a control may add up."""
        sums = [name for name in columns_of(self.kind) if COLUMNS[name].type in ("money", "number")]
        return ["rows", *sums]

    def expected_totals(self) -> list[tuple[str | None, str, Decimal]]:
        """Each control total: its file, or None for the whole feed, its column and its amount."""
        return [
            (key if isinstance(value, dict) else None, column, amount)
            for key, value in self.control_totals.items()
            for column, amount in (value if isinstance(value, dict) else {key: value}).items()
        ]

    def reading(self) -> dict[str, Any]:
        return self.model_dump(
            mode="json", include={*Reading.model_fields, "balances"}, exclude_defaults=True
        )

    def without_secrets(self) -> dict[str, Any]:
        """The entry as it may be stored and shown."""
        entry = self.model_dump(mode="json", exclude_defaults=True)
        entry |= {key: masked(entry[key]) for key in ("url", "path") if key in entry}
        if self.storage_options:
            entry["storage_options"] = dict.fromkeys(self.storage_options, "***")
        return entry

    @property
    def where(self) -> str:
        """Where a refusal tells its reader to set a key."""
        return self.where_once_loaded

    @property
    def where_once_loaded(self) -> str:
        return f'on feed "{self.name}"'

    @property
    def uses_since(self) -> bool:
        """Whether its query asks only for the rows from a date on."""
        return uses_since(self.query)

    @property
    def local(self) -> bool:
        """Whether its path is plainly one of this machine's."""
        return bool(self.path) and not any(mark in str(self.path) for mark in ("://", "${"))


class NewFeed(Feed):
    """One that the command line gives, and that gets an entry if its file is not refused."""

    where: ClassVar[str] = "with --set"


class LoneFile(Feed):
    """One that the command line gives, and that never gets an entry."""

    where_once_loaded: ClassVar[str] = "with --set"
