"""Each feed's validation result, in Great Expectations' own JSON."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

FILE = "validation-{}.json"
# All of a result that is sure to hold nothing from a row.
COUNTS = (
    "element_count",
    "missing_count",
    "missing_percent",
    "unexpected_count",
    "unexpected_percent",
    "unexpected_percent_nonmissing",
    "unexpected_percent_total",
)
COUNTING_ROWS = "unexpected_rows_expectation"  # whose observed value is a count too


def without_values(validation: str) -> str:
    """The same JSON, with counts but no value that was found, and no error's words."""
    whole = json.loads(validation)
    for each in whole["results"]:
        kept = COUNTS + ("observed_value",) * (each["expectation_config"]["type"] == COUNTING_ROWS)
        each["result"] = {k: v for k, v in each.get("result", {}).items() if k in kept}
        each["exception_info"] = {
            "raised_exception": bool(errors_in(each.get("exception_info"))),
            "exception_message": None,
            "exception_traceback": None,
        }
    return json.dumps(whole, indent=2)


def errors_in(info: Any) -> list[str]:
    """A result's `exception_info` is one report, or one for each metric."""
    reports = [info] if "raised_exception" in (info or {}) else (info or {}).values()
    return [str(each["exception_message"]) for each in reports if each["raised_exception"]]


def replace_validations(folder: Path, validations: Mapping[str, str]) -> None:
    for stale in folder.glob(FILE.format("*")):
        stale.unlink()
    for name, text in validations.items():
        (folder / name).write_text(text, "utf-8")
