"""The built-in checks. Each is one file under checks/: a query for what is wrong."""

import re
from functools import cache
from importlib.resources import files
from typing import NamedTuple

# The one check that is made after the methods have run, and so has no query.
NO_BOOKED_FIGURE = "no_booked_figure"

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


@cache
def built_in() -> dict[str, Check]:
    """In the order of their files' numbers, which is that of the report: causes before effects."""
    checks = []
    for file in sorted((files("expectations") / "checks").iterdir(), key=lambda file: file.name):
        text = file.read_text("utf-8")
        about = dict(re.findall(r"^-- (\w+): (.*)$", text, re.MULTILINE))
        query = re.sub(r"^\s*--.*\n", "", text, flags=re.MULTILINE).strip()
        checks.append(Check(file.name[3:-4], query=query, **about))
    return {check.name: check for check in checks}
