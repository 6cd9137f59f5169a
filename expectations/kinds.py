"""Which of Great Expectations' types can be run in the warehouse, known without importing it."""

from collections.abc import Mapping
from difflib import get_close_matches
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

# Great Expectations has these only for pandas and Spark, or not at all.
NOT_IN_SQL = {
    "expect_column_bootstrapped_ks_test_p_value_to_be_greater_than",
    "expect_column_chisquare_test_p_value_to_be_greater_than",
    "expect_column_pair_cramers_phi_value_to_be_less_than",
    "expect_column_parameterized_distribution_ks_test_p_value_to_be_greater_than",
    "expect_column_values_to_be_dateutil_parseable",
    "expect_column_values_to_be_decreasing",
    "expect_column_values_to_be_increasing",
    "expect_column_values_to_be_json_parseable",
    "expect_column_values_to_match_json_schema",
    "expect_column_values_to_match_strftime_format",
    "expect_multicolumn_values_to_be_unique",
}


def squeezed(name: str) -> str:
    """A type may be written as its class is, too."""
    return name.replace("_", "").lower()


@cache
def known_types() -> dict[str, str]:
    """Each has a module of its own name, and listing those saves an import of several seconds."""
    package = find_spec("great_expectations")
    assert package and package.origin
    modules = Path(package.origin).parent.glob("expectations/core/expect_*.py")
    return {squeezed(module.stem): module.stem for module in modules}


def require_runnable(written: str, arguments: Mapping[str, Any]) -> None:
    name = known_types().get(squeezed(written))
    if not name:
        nearest = get_close_matches(written, set(known_types().values()) - NOT_IN_SQL, 1)
        remedy = f'Did you mean "{nearest[0]}"?' if nearest else "Give one from its gallery"
        raise ValueError(f'Great Expectations has no type "{written}". {remedy}')
    if name in NOT_IN_SQL:
        raise ValueError(
            f'Great Expectations cannot run "{name}" in SQL. In place of type, give a query that '
            "returns the wrong rows"
        )
    if name == "expect_column_values_to_not_be_outliers" and arguments.get("method") != "std":
        raise ValueError(
            f'Great Expectations can run "{name}" in DuckDB only with method = "std". Set that, or '
            "give a query that returns the wrong rows"
        )
