"""Suites that Great Expectations itself has saved, and the results that it can read back."""

import json

import pandas as pd
import pytest
from great_expectations.core.expectation_validation_result import (
    ExpectationSuiteValidationResultSchema,
)
from great_expectations.expectations.row_conditions import Column

from expectations.engine import gx
from expectations.settings import GateError
from flows.suites import with_suites
from flows.workspace import Workspace
from reserving.errors import InputError
from tests.warehouses import verdict_of
from tests.workspaces import steady_claims

FILE = "gx/expectations/team.json"
BETWEEN = "team: expect_column_values_to_be_between paid"
ENTRY = {"feed": "transactions", "suite": FILE}


def save_suite(book, most):
    expect = gx.expectations
    expectations = [
        expect.ExpectColumnValuesToBeBetween(column="paid", max_value={"$PARAMETER": "most"}),
        expect.ExpectColumnValuesToBeBetween(
            column="paid", max_value=100, row_condition=Column("branch") == "motor"
        ),
        expect.ExpectColumnValuesToMatchRegex(
            column="claim_id", regex="^motor", severity="warning"
        ),
        expect.ExpectColumnDistinctValuesToBeInSet(
            column="claim_id", value_set=["x"], severity="info"
        ),
        expect.UnexpectedRowsExpectation(
            unexpected_rows_query="SELECT * FROM {batch} WHERE paid > 100", severity="warning"
        ),
    ]
    suite = gx.ExpectationSuite("team", expectations, suite_parameters={"most": most})
    (book.root / FILE).unlink(missing_ok=True)
    gx.get_context(mode="file", project_root_dir=book.root).suites.add(suite)


def results_in(folder):
    saved = json.loads((folder / "validation-1-transactions.json").read_text())
    whole = ExpectationSuiteValidationResultSchema().load(saved)
    return whole, {each.expectation_config.meta["name"]: each for each in whole.results}


def test_a_saved_suite_is_run_recorded_and_run_again_when_it_changes(book):
    claims = steady_claims()
    large = claims[:1].assign(claim_id="CLAIM-77", branch="fire", paid=500)
    book.feed("transactions", pd.concat([claims, large])).set(expectations=[ENTRY])
    save_suite(book, most=1000)
    first = book.close()
    rows = first["checks"][first["checks"].check.str.startswith("team")]
    assert rows[["check", "severity", "passed"]].to_numpy().tolist() == [
        [BETWEEN, "blocking", True],
        [f"{BETWEEN} (2)", "blocking", True],
        ["team: expect_column_values_to_match_regex claim_id", "warning", False],
        ["team: expect_column_distinct_values_to_be_in_set claim_id", "warning", False],
        ["team: unexpected_rows_expectation", "warning", False],
    ]
    whole, results = results_in(first.folder)
    assert results[rows.check.iloc[2]].result["partial_unexpected_list"] == ["CLAIM-77"]
    assert whole.statistics["evaluated_expectations"] == (first["checks"].feed != "").sum()
    save_suite(book, most=1000)  # with new ids
    assert book.close().id == first.id

    save_suite(book, most=400)
    blocked = book.set(report={"claim_ids": False}).close(status=3)
    assert results_in(blocked.folder)[1][BETWEEN].result["unexpected_count"] == 1
    second = book.set(waivers=[{"check": "team", "reason": "A real fire"}]).close()
    assert "Waived" in second.failed()[BETWEEN] and not results_in(second.folder)[0].success
    for path in [*blocked.folder.iterdir(), *second.folder.iterdir()]:
        assert b"CLAIM-77" not in path.read_bytes(), path
    save_suite(book, most=600)
    assert BETWEEN not in book.close().failed()

    (book.root / FILE).unlink()
    assert book.run("reproduce", second.id)[:2] == (0, f"{second.id} matches, byte for byte.\n")
    assert book.run("verify").status == 0


def of(kind, **arguments):
    return json.dumps({"expectations": [{"type": kind, "kwargs": arguments}]})


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (None, "cannot be read"),
        ("{", "is not JSON"),
        ("[]", "is not a suite"),
        ('{"expectations": [{"kwargs": {}}]}', "is not a suite"),
        ('{"expectations": []}', "has no expectations"),
        (of("expect_column_to_exits"), 'expectation 1: .* Did you mean "expect_column_to_exist"'),
        (of("expect_column_values_to_be_increasing"), "cannot run"),
        (of("expect_column_to_exist", column={"$PARAMETER": "x"}), 'parameter "x" has no value'),
    ],
)
def test_a_suite_that_cannot_be_run_is_refused_by_its_file(files, text, said):
    if text:
        files.write(FILE, text)
    place = Workspace.at(files.feed("transactions").set(expectations=[ENTRY]).root)
    with pytest.raises(GateError, match=f"{FILE}.*{said}"):
        with_suites(place)


def test_a_suite_that_was_not_read_does_not_pass_and_takes_no_arguments(files):
    files.feed("transactions", steady_claims()).with_few_checks().set(expectations=[ENTRY])
    with pytest.raises(GateError, match="has not been read"):
        verdict_of(files)
    with pytest.raises(InputError, match="or a suite"):
        Workspace.at(files.set(expectations=[ENTRY | {"column": "paid"}]).root)
