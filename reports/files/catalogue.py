"""The output tables. Each is a CSV file, and from here a sheet, a view and an export too."""

from dataclasses import dataclass

from reserving.data.from_frame import MEASURES

# A key is text and any other column a DOUBLE, unless it has its SQL type here.
TYPES = {
    "source": "VARCHAR",
    **dict.fromkeys(
        ["status", "note", "value", "severity", "observed", "detail", "row", "reason"], "VARCHAR"
    ),
    **dict.fromkeys(["period_end", "valuation"], "DATE"),
    **dict.fromkeys(["development", "origins", "line", "claims"], "INTEGER"),
    **dict.fromkeys(["loaded", "in_triangles", "difference"], "DECIMAL(38,10)"),
    **dict.fromkeys(["passed", "carried_forward"], "BOOLEAN"),
}


@dataclass(frozen=True)
class Table:
    keys: str  # the first columns, which say which row is which
    values: str  # the other columns; a new one goes last
    grows: bool = False  # a later release may add rows, and no earlier figure is the less for it
    figures: bool = True  # or else the checks' findings, which a later release may change
    stored: bool = True  # in the warehouse, with a view close_<name> and its Parquet export
    sheet: bool = True  # in report.xlsx

    @property
    def columns(self) -> dict[str, str]:
        """With their SQL types."""
        keys = {name: TYPES.get(name, "VARCHAR") for name in self.keys.split()}
        return keys | {name: TYPES.get(name, "DOUBLE") for name in self.values.split()}


_RUN, _AMOUNTS = "branch basis method", "latest ultimate reserve ibnr"
_QUANTILES = "p50 p75 p90 p95 p995"
_TOTALS = f"note {_AMOUNTS} discounted se {_QUANTILES} p05"
TABLES = {
    "summary": Table(
        _RUN, f"status note {_AMOUNTS} next_year discounted se one_year_se {_QUANTILES} handling"
    ),
    "reserves": Table(f"{_RUN} origin", f"{_AMOUNTS} next_year se one_year_se handling"),
    "total": Table(
        "scope method",
        f"{_TOTALS} correlation confidence risk_adjustment one_year_se handling "
        "discounted_risk_adjustment",
    ),
    "groups": Table("group scope method", f"{_TOTALS} one_year_se handling"),
    "risk_adjustment": Table(
        "scope branch", "reserve risk_adjustment discounted discounted_risk_adjustment"
    ),
    "sensitivities": Table("branch assumption", "booked reserve change note"),
    "parameters": Table(f"{_RUN} name key", "value", grows=True),
    "cash_flows": Table(f"{_RUN} period_end", "expected inflated discounted"),
    "backtest": Table(f"{_RUN} valuation", "expected actual origins ultimate_then ultimate_now"),
    "movement": Table(
        "branch origin",
        "opening paid new_accidents restatement experience assumptions closing expected_paid exchange "
        "inflation adjustments",
    ),
    "adjustments": Table("branch name origin", "amount previous reason carried_forward"),
    "actual_expected": Table("branch origin basis", "expected actual standard_errors"),
    "events": Table(
        "event branch origin claim_id", "claims paid incurred ultimate reserve", sheet=False
    ),
    "discounted_movement": Table(
        "branch", "opening paid unwinding estimates rate_change exchange closing"
    ),
    "claims_development": Table("branch origin valuation", "paid case_reserve ultimate source"),
    # Premium was released as the fourth, and keeps its place.
    "triangles": Table(
        "branch origin development", " ".join([*MEASURES[:3], "premium", *MEASURES[3:]])
    ),
    "reconciliation": Table("branch measure", "loaded in_triangles difference", grows=True),
    "checks": Table("feed check", "severity passed observed note", grows=True, figures=False),
    "offending_rows": Table(
        "feed check source line", "detail row", grows=True, figures=False, stored=False, sheet=False
    ),
}
STORED = {name: table.columns for name, table in TABLES.items() if table.stored}
# A parameter's value is most often a number, and is read as one where it can be.
TEXT_COLUMNS = sorted(
    {name for each in TABLES.values() for name, type in each.columns.items() if type == "VARCHAR"}
    - {"value"}
)
