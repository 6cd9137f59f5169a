"""Every type of expectation that Great Expectations has is either run rightly, or refused."""

import re
from datetime import date

import pytest

from expectations.catalogue import built_in
from expectations.engine import gx
from expectations.kinds import NOT_IN_SQL, known_types, squeezed
from tests.warehouses import verdict_of

ROWS = """claim_id,branch,accident_date,transaction_date,paid,case_change
AB-1,motor,2025-01-15,2025-01-15,10,90
AB-2,motor,2025-02-15,2025-03-15,20,80
AB-30,fire,2025-03-15,2025-12-15,60,40
"""
ID, BRANCH, PAID = ({"column": name} for name in ("claim_id", "branch", "paid"))
DATES = {"column_A": "transaction_date", "column_B": "accident_date"}
MONEY = {"column_list": ["paid", "case_change"]}


def either(shared, key, true, false):
    return shared | {key: true}, shared | {key: false}


def exactly(shared, value):
    return shared | {"min_value": value - 0.01, "max_value": value + 0.01}, shared | {
        "max_value": value - 0.01
    }


# By type, arguments that are true of the rows, and arguments that are not.
CASES = {
    "column_distinct_values_to_be_in_set": either(
        BRANCH, "value_set", ["motor", "fire", "x"], ["motor"]
    ),
    "column_distinct_values_to_contain_set": either(BRANCH, "value_set", ["motor"], ["x"]),
    "column_distinct_values_to_equal_set": either(
        BRANCH, "value_set", ["motor", "fire"], ["motor"]
    ),
    "column_kl_divergence_to_be_less_than": either(
        BRANCH | {"threshold": 0.01},
        "partition_object",
        *({"values": ["motor", "fire"], "weights": w} for w in ([2 / 3, 1 / 3], [0.1, 0.9])),
    ),
    "column_max_to_be_between": exactly(PAID, 60),
    "column_mean_to_be_between": exactly(PAID, 30),
    "column_median_to_be_between": exactly(PAID, 20),
    "column_min_to_be_between": exactly(PAID, 10),
    "column_most_common_value_to_be_in_set": either(BRANCH, "value_set", ["motor"], ["fire"]),
    "column_pair_values_a_to_be_greater_than_b": either(DATES, "or_equal", True, False),
    "column_pair_values_to_be_equal": either(
        DATES, "column_B", "transaction_date", "accident_date"
    ),
    "column_pair_values_to_be_in_set": either(
        {"column_A": "branch", "column_B": "paid"},
        "value_pairs_set",
        [["motor", 10], ["motor", 20], ["fire", 60]],
        [["motor", 10]],
    ),
    "column_proportion_of_non_null_values_to_be_between": either(
        {"min_value": 0.9}, "column", "paid", "report_date"
    ),
    "column_proportion_of_unique_values_to_be_between": exactly(BRANCH, 2 / 3),
    "column_quantile_values_to_be_between": either(
        PAID,
        "quantile_ranges",
        *({"quantiles": [0.5], "value_ranges": [r]} for r in ([19, 21], [21, 99])),
    ),
    "column_stdev_to_be_between": exactly(PAID, 700**0.5),
    "column_sum_to_be_between": exactly(PAID, 90),
    "column_to_exist": (PAID, {"column": "fees"}),
    "column_type_to_be": either(ID, "type_", "VARCHAR", "DATE"),
    "column_unique_value_count_to_be_between": either(BRANCH, "max_value", 2, 1),
    "column_value_lengths_to_be_between": either(ID, "max_value", 5, 4),
    "column_value_lengths_to_equal": either(ID | {"mostly": 0.6}, "value", 4, 5),
    "column_value_z_scores_to_be_less_than": either(
        PAID | {"double_sided": True}, "threshold", 1.2, 1.1
    ),
    "column_values_to_be_between": either(
        {"column": "accident_date"}, "min_value", date(2025, 1, 15), date(2025, 1, 16)
    ),
    "column_values_to_be_in_set": either(BRANCH, "value_set", ["motor", "fire"], ["motor"]),
    "column_values_to_be_in_type_list": either(PAID, "type_list", ["DECIMAL"], ["VARCHAR", "DATE"]),
    "column_values_to_be_null": ({"column": "report_date"}, PAID),
    "column_values_to_be_of_type": either({"column": "accident_date"}, "type_", "DATE", "VARCHAR"),
    "column_values_to_be_unique": (ID, BRANCH),
    "column_values_to_match_like_pattern": either(ID, "like_pattern", "AB-%", "AB-_"),
    "column_values_to_match_like_pattern_list": either(
        ID | {"like_pattern_list": ["AB%", "%1"]}, "match_on", "any", "all"
    ),
    "column_values_to_match_regex": either(ID, "regex", r"-\d", r"^[A-Z]{2}-\d$"),
    "column_values_to_match_regex_list": either(
        ID | {"regex_list": ["B", "0"]}, "match_on", "any", "all"
    ),
    "column_values_to_not_be_in_set": either(BRANCH, "value_set", ["x"], ["fire"]),
    "column_values_to_not_be_null": (PAID, {"column": "report_date"}),
    "column_values_to_not_be_outliers": either(PAID | {"method": "std"}, "multiplier", 5, 0.1),
    "column_values_to_not_match_like_pattern": either(ID, "like_pattern", "B%", "%0"),
    "column_values_to_not_match_like_pattern_list": either(
        ID, "like_pattern_list", ["B%"], ["B%", "%0"]
    ),
    "column_values_to_not_match_regex": either(
        {"column": "accident_date"}, "regex", "^03|:x%", "-03-"
    ),
    "column_values_to_not_match_regex_list": either(ID, "regex_list", ["x", "^B"], ["x", "3"]),
    "compound_columns_to_be_unique": either(
        {}, "column_list", ["branch", "paid"], ["branch", "feed"]
    ),
    "multicolumn_sum_to_equal": either(MONEY, "sum_total", 100, 90),
    "multicolumn_values_to_be_equal": ({"column_list": ["paid", "amount"]}, MONEY),
    "query_results_to_match_comparison": either(
        {"base_query": "SELECT count(*) FROM {batch}", "comparison_data_source_name": "warehouse"},
        "comparison_query",
        "SELECT 3",
        "SELECT 4",
    ),
    "select_column_values_to_be_unique_within_record": (
        MONEY,
        {"column_list": ["accident_date", "transaction_date"]},
    ),
    "table_column_count_to_be_between": either({}, "min_value", 6, 99),
    "table_column_count_to_equal": (None, {"value": 1}),
    "table_columns_to_match_ordered_list": (None, MONEY),
    "table_columns_to_match_set": either({"exact_match": False}, "column_set", ["paid"], ["fees"]),
    "table_row_count_to_be_between": either({}, "max_value", 3, 2),
    "table_row_count_to_equal": either({}, "value", 3, 2),
    "table_row_count_to_equal_other_table": either(
        {}, "other_table_name", "transactions", "premiums"
    ),
}


def expecting(book, **named):
    entries = [{"name": name, "feed": "transactions", **each} for name, each in named.items()]
    checks = dict.fromkeys(built_in(), "off")
    return book.feed("transactions", ROWS).set(checks=checks, expectations=entries)


def test_each_type_passes_what_is_true_and_fails_what_is_not(files):
    entries = {
        f"{kind} {truth}": {"type": f"expect_{kind}", **arguments}
        for kind, pair in CASES.items()
        for truth, arguments in zip((True, False), pair, strict=True)
        if arguments
    }
    entries["a twin False"] = entries["column_values_to_match_regex False"]
    results = verdict_of(expecting(files, **entries)).results
    assert [result.note for result in results if "could not be run" in result.note] == []
    assert {r.check: r.passed for r in results} == {name: name.endswith("True") for name in entries}


def test_no_type_is_left_untried():
    classes = {squeezed(name) for name in dir(gx.expectations) if re.match("Expect[A-Z]", name)}
    tried = {f"expect_{kind}" for kind in CASES} | NOT_IN_SQL
    assert classes <= set(known_types()) == set(map(squeezed, tried))


@pytest.mark.parametrize(
    ("kind", "said"),
    [
        ("ExpectColumnValuesToBeIncreasing", "give a query"),
        ("expect_column_values_to_not_be_outliers", 'method = "std"'),
        ("expect_column_values_to_match_regexp", 'mean "expect_column_values_to_match_regex"'),
    ],
)
def test_a_type_that_cannot_run_is_refused_when_the_settings_are_read(files, kind, said):
    ran = expecting(files, mine={"type": kind, **PAID}).run("history")
    assert ran.status == 2 and said in ran.err
    files.settings["expectations"][0]["severity"] = "off"
    assert files.save().run("history").status == 0


def test_control_totals_of_a_merged_feed_count_each_transaction_once(files):
    header = "transaction_id,claim_id,branch,accident_date,transaction_date,paid\n"
    first, second = (f"{n},A,motor,2025-01-15,2025-12-15,{n}0\n" for n in (1, 2))
    files.set(checks=dict.fromkeys(set(built_in()) - {"control_totals"}, "off"))
    files.feed("transactions", header + first, mode="merge").run("load")
    files.write("transactions/a.csv", header + first + second)
    for paid, passes in ((30, True), (40, False)):
        for totals in ({"paid": paid}, {"a.csv": {"paid": paid}}):
            files.settings["feeds"][0]["control_totals"] = totals
            assert [each.passed for each in verdict_of(files.save()).results] == [passes]
