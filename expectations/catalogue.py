"""The built-in checks. Each is one file, checks/SUBJECT/NAME.sql: a query for what is wrong."""

import re
from functools import cache
from pathlib import Path
from typing import NamedTuple

# The order of checks.csv and the report: causes before their effects, whatever their subjects.
ORDER = """
    missing_keys unreadable_values totals_row
    empty_feed split_extract unknown_source stops_short
    before_accident ends_before_start ancient_accident
    change_is_balance movements_as_balances reserve_is_incurred running_totals coarse_dates
        opening_balances repeated_history
    repeated_transaction_id repeated_snapshot conflicting_cells inconsistent_claim shared_ids
        unclear_balances lost_in_merge overlapping_files repeated_file control_totals
    conflicting_rates missing_currency missing_rate mixed_currencies stale_rate
        currencies_across_branches
    counted_twice history_gap history_overlap unequal_balances repeated_feed missing_column
        branch_names
    booked_dates conflicting_ultimates booked_currency
    conflicting_levels falling_index
    changed_in_merge likely_duplicates falling_paid blank_balances negative_case_reserves
        static_balances
    claims_without_premium premium_without_claims open_premium part_written premium_starts_late
        premium_stops_short
    quiet_branch missing_month history_left_out late_history stray_accident vanished_claim
        moved_claim future_dates new_branch outsized_claim unusual_period changed_history
    recovery_signs stale_reading time_zone triangle_layout unmapped_branch unread_codes
        unread_column unread_events unread_money
"""

# The values that may tell which claim a finding is about, each worded with and without it. A query
# returns one as a column of this name, and marks its place in `detail`, as in '{claim_id} has moved'.
IDENTIFYING = {
    "claim_id": ("claim {}", "a claim"),
    "transaction_id": ("transaction {}", "a transaction"),
    "cell": ('"{}"', "the cell"),
    "types": ("{}", "a column says what each amount is, but is not read. Set movement_types"),
}


class Check(NamedTuple):
    """Its query returns load_id and line, either of which may be NULL, and detail."""

    name: str
    severity: str
    kinds: str
    expects: str
    remedy: str
    query: str
    needs: str = ""  # a setting, without which it is not run
    is_own: bool = False  # a user's expectation
    subject: str = ""  # its folder


# The checks that are made after the methods have run, and so have no query.
NO_BOOKED_FIGURE = "no_booked_figure"
BOOKING = Check(
    NO_BOOKED_FIGURE, "warning", "", "Every branch has a booked reserve.", "", "", subject="booking"
)
BOOKED_GAPS = Check(
    "booked_gaps",
    "warning",
    "",
    "A booked feed names only the close's branches, and has all that the movement opens from.",
    "Add the rows, or map the name with the feed's branches. Until then such figures are unknown.",
    "",
    subject="booked",
)
BOOKED_AMOUNTS = Check(
    "booked_amounts",
    "blocking",
    "",
    "The booked ultimates that the movement opens from are of the claims' size, and parts add up.",
    "Give ultimates, not reserves, in the units of the claims.",
    "",
    subject="booked",
)
LATE = (BOOKING, BOOKED_GAPS, BOOKED_AMOUNTS)


@cache
def built_in() -> dict[str, Check]:
    """By name, in ORDER."""
    checks = {}
    for file in Path(__file__).parent.glob("checks/*/*.sql"):
        text = file.read_text("utf-8")
        about = dict(re.findall(r"^-- (\w+): (.*)$", text, re.MULTILINE))
        query = re.sub(r"^\s*--.*\n", "", text, flags=re.MULTILINE).strip()
        checks[file.stem] = Check(file.stem, query=query, subject=file.parent.name, **about)
    if unmatched := checks.keys() ^ ORDER.split():
        raise LookupError(f"A check needs both a file and a place in ORDER: {sorted(unmatched)}")
    return {name: checks[name] for name in ORDER.split()}


def every_check() -> list[Check]:
    """All whose severity [checks] may set."""
    return [*built_in().values(), *LATE]
