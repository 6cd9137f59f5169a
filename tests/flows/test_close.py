"""The close, through the command line and the real flow."""

import json
from datetime import date

import pytest
from prefect.client.orchestration import get_client
from prefect.client.schemas.filters import FlowRunFilter

from flows.close import close
from reports.files.folders import sha256_of
from tests.processes import wait_until
from tests.workspaces import Book, runoff, steady_claims

QUARTER_ENDS = ["2025-03-31", "2025-06-30", "2025-09-30", "2025-12-31"]


@pytest.mark.parametrize("development", ["year", "quarter"])
@pytest.mark.parametrize(("year_end", "first"), [("12-31", "2018-01"), ("06-30", "2017-07")])
def test_a_mid_year_close_reserves_only_for_accidents_that_have_happened(
    book, development, year_end, first
):
    book.feed("transactions", steady_claims(first)).set(
        close={"development_grain": development, "year_end": year_end}
    )
    assert [book.close(day).reserve() for day in QUARTER_ENDS] == pytest.approx([4200] * 4)


def test_methods_with_premium_treat_it_consistently_at_mid_year(book):
    premiums = "branch,origin,premium\n" + "".join(
        f"motor,{year},6000\n" for year in range(2018, 2026)
    )
    book.feed("transactions", steady_claims()).feed("premiums", premiums).set(
        defaults={"prior_loss_ratio": 0.8}
    )
    del book.settings["close"]["methods"]
    summary = (
        book.set(close={"simulations": 400}).close("2025-06-30")["summary"].set_index("method")
    )
    exact = summary.reserve.dropna().drop(["bayesian_growth", "clark_ldf", "clark_cape_cod"])
    assert len(exact) >= 17 and exact.tolist() == pytest.approx([4200] * len(exact))
    assert (
        summary.reserve[["clark_ldf", "clark_cape_cod", "bayesian_growth"]]
        .between(3000, 8400)
        .all()
    )


def test_the_30th_of_june_and_the_1st_of_july_fall_in_different_fiscal_years(book):
    rows = "1,m,2024-06-30,2025-12-01,1\n2,m,2024-07-01,2025-12-01,2\n"
    book.feed("transactions", f"claim_id,branch,accident_date,transaction_date,paid\n{rows}")
    cells = book.set(close={"year_end": "06-30"}).close()["triangles"]
    assert cells.groupby("origin").paid.last().to_dict() == {
        "2023/24": 1,
        "2024/25": 2,
        "2025/26": 0,
    }


def test_a_quiet_branch_is_valued_at_the_date_too_with_a_warning(book):
    book.feed("transactions", steady_claims()).write(
        "transactions/b.csv", steady_claims(last="2025-08", branch="fire")
    )
    closed = book.close()
    assert closed["triangles"].query("origin == '2025'").development.tolist() == [12, 12]
    assert "fire has nothing after 2025-08" in closed.failed()["quiet_branch"]


def test_a_late_extract_blocks_the_close_until_it_arrives(book):
    claims = steady_claims()
    late = claims.transaction_date > "2025-10"
    blocked = book.feed("transactions", claims[~late], name="claims").close(status=3)
    assert blocked.status == "blocked" and "claims: its last date is 2025-09-15" in blocked.ran.err
    assert sorted(path.name for path in blocked.folder.iterdir()) == [
        "checks.csv",
        "offending_rows.csv",
        "report.html",
        "validation-1-claims.json",
    ]
    page = (blocked.folder / "report.html").read_text("utf-8")
    assert "its last date is 2025-09-15" in page and "The offending rows" not in page
    assert not (book.root / "closes").exists()
    book.write("claims/q4.csv", claims[late])
    assert book.close().reserve() == pytest.approx(4200)


def test_one_diagonal_closes_with_a_given_pattern(book):
    book.feed(
        "triangles",
        "origin,valuation,paid,premium\n2006,2008,90,100\n2007,2008,70,100\n2008,2008,30,100\n",
    )
    book.set(
        close={"methods": ["bf_prior_pattern", "chain_ladder"]},
        defaults={"prior_pattern": [0.4, 0.8, 1], "prior_loss_ratio": 0.9},
    )
    closed = book.close("2008-12-31")
    assert closed["summary"].status.tolist() == ["ok", "skipped"]
    assert closed.reserve("bf_prior_pattern") == pytest.approx(72)


def test_two_equal_payments_both_count_with_a_warning(book):
    claims = steady_claims()
    closed = book.feed("transactions", claims.loc[[0, *claims.index]]).close()
    assert closed["summary"].latest.item() == 100 * (len(claims) + 1)
    assert "likely_duplicates" in closed.failed()


def test_a_folder_has_the_contracts_files_and_its_triangles_are_a_valid_feed(book, tmp_path):
    book.feed("transactions", steady_claims("2017-07", branch="=1+1"))
    closed = book.set(close={"year_end": "06-30", "backtests": 2}).close()
    headers = {
        name: content.decode().split("\n")[0] for name, content in closed.csv_bytes().items()
    }
    assert (
        headers["reserves.csv"]
        == "branch,basis,method,origin,latest,ultimate,reserve,ibnr,next_year,se,one_year_se,handling"
    )
    assert headers["parameters.csv"] == "branch,basis,method,name,key,value"
    assert (
        headers["triangles.csv"]
        == "branch,origin,development,paid,incurred,reported_count,premium,closed_count"
    )
    assert (
        headers["backtest.csv"]
        == "branch,basis,method,valuation,expected,actual,origins,ultimate_then,ultimate_now"
    )
    assert headers["checks.csv"] == "feed,check,severity,passed,observed,note"
    assert closed["backtest"].expected.tolist() == pytest.approx(closed["backtest"].actual.tolist())
    manifest = json.loads((closed.folder / "manifest.json").read_text())
    assert manifest["inputs"][0]["sha256"] == sha256_of(book.root / "transactions/a.csv")
    assert manifest["outputs"]["report.html"] == sha256_of(closed.folder / "report.html")

    again = Book(tmp_path / "again").feed(
        "triangles", (closed.folder / "triangles.csv").read_text()
    )
    assert again.set(close={"year_end": "06-30"}).close().reserve(branch="=1+1") == pytest.approx(
        4200
    )
    assert book.query("SELECT DISTINCT branch FROM close_summary") == [("=1+1",)]


def test_a_rerun_makes_a_new_version_only_if_something_changed(book):
    first = book.feed("transactions", steady_claims()).already_closed()
    before = first.csv_bytes()
    assert book.close().id == first.id == "2025-12-31/v1"
    second = book.set(defaults={"tail": 1.1}).close()
    assert second.id == "2025-12-31/v2" and first.csv_bytes() == before
    assert second.reserve() == pytest.approx(4200 + 0.1 * 8 * 4800)
    assert "defaults.tail: none -> 1.1" in book.run("diff", first.id, second.id).out
    assert book.query("SELECT version FROM closes WHERE is_latest") == [(2,)]
    assert (book.root / "closes/index.html").read_text().count("report.html") == 2


@pytest.mark.parametrize(
    ("spoil", "status", "said"),
    [
        (lambda b: b.feed("premiums"), 2, "no file matches premiums/*"),
        (
            lambda b: b.write("transactions/b.csv", "claim_id,branch,paid\n1,m,2\n"),
            2,
            "b.csv, line 1: there is no column for accident_date",
        ),
        (
            lambda b: b.write("transactions/a.csv", steady_claims().assign(paid="lots")),
            3,
            'a.csv, line 2: column "paid": "lots" is not an amount',
        ),
        (lambda b: b.set(close={"orign_grain": "year"}), 2, 'Did you mean "origin_grain"?'),
        (
            lambda b: b.set(branches={"motor": {"tial": 1.1}}),
            2,
            'in branches.motor: there is no setting "tial"',
        ),
        (lambda b: b.set(branches={"motr": {"tail": 1.1}}), 2, 'Did you mean "motor"?'),
        (lambda b: b.set(defaults={"tail": "long"}), 2, "in defaults.tail"),
        (lambda b: b.set(close={"methods": ["makc"]}), 2, 'Did you mean "mack"?'),
        (lambda b: b.feed("premium"), 2, "in feeds entry 2.kind"),
        (lambda b: b.write("runoff.toml", "[close\n"), 2, "not valid TOML"),
    ],
)
def test_bad_input_gets_one_paragraph_and_leaves_everything_as_it_was(book, spoil, status, said):
    closed = book.feed("transactions", steady_claims()).already_closed()
    before = closed.csv_bytes(), book.query("SELECT count(*), sum(paid) FROM transactions")
    spoil(book)
    ran = book.run("close", "--as-of", "2025-12-31")
    assert ran.status == status and said in ran.err.splitlines()[-1] and "Traceback" not in ran.err
    assert (
        closed.csv_bytes(),
        book.query("SELECT count(*), sum(paid) FROM transactions"),
    ) == before
    assert len(list(book.root.glob("closes/*/*"))) == 1


def test_assumptions_that_reach_no_branch_are_refused_or_shown(book):
    later = steady_claims("2025-10", branch="motor2")
    book.feed("transactions", steady_claims()).write("transactions/b.csv", later)
    book.set(branches={"motor2": {"tail": 1.1}, "aviation": {"tail": 1.2}})
    page = (book.close("2025-09-30").folder / "report.html").read_text()
    assert "Assumptions are set for <bdi>aviation</bdi>, <bdi>motor2</bdi>, but no claims" in page
    ran = book.set(branches={"MOTOR": {"tail": 1.1}}).run("close", "--as-of", "2025-12-31")
    assert ran.status == 2 and 'Did you mean "motor"?' in ran.err


def test_a_full_extract_sent_by_mistake_blocks_and_removing_it_recovers(book):
    book.feed("transactions", steady_claims(last="2025-09")).close("2025-09-30")
    path = book.write("transactions/full.csv", steady_claims())
    assert "repeated_file" in book.close(status=3).failed()
    path.unlink()
    book.write("transactions/q4.csv", steady_claims().query("transaction_date > '2025-10'"))
    assert book.close().reserve() == pytest.approx(4200)


def test_an_archived_file_is_not_lost_when_a_later_one_repeats_some_of_it(book):
    claims = steady_claims().reset_index(names="transaction_id")
    book.feed("transactions", claims).run("load")
    (book.root / "transactions/a.csv").unlink()
    repeat = book.write("transactions/b.csv", claims[-2:])
    for _ in range(2):
        assert "repeated_transaction_id" in book.close(status=3).failed()
    repeat.unlink()
    assert book.close().reserve() == pytest.approx(4200)


def test_load_writes_out_rejected_rows_and_check_writes_data_docs(book):
    text = steady_claims().to_csv(index=False)
    assert book.feed("transactions", text + "X,motor,soon,2025-01-15,1\n").run("load").status == 3
    assert ",344,accident_date,soon," in (book.root / "rejected_rows.csv").read_text()
    assert book.run("check", "--as-of", "2025-12-31").status == 3
    book.write("transactions/a.csv", text)
    assert book.run("check", "--as-of", "2025-12-31").status == 0
    (page,) = (book.root / "checks/data_docs/validations").rglob("*.html")
    assert "No transaction id occurs twice" in page.read_text()
    assert not (book.root / "rejected_rows.csv").exists() and not (book.root / "closes").exists()


def test_each_method_is_a_task_and_the_run_carries_the_summary(book):
    book.feed("transactions", steady_claims()).set(close={"methods": ["chain_ladder", "mack"]})
    state = close(book.root, date(2025, 12, 31), return_state=True)
    run = FlowRunFilter(id={"any_": [state.state_details.flow_run_id]})
    with get_client(sync_client=True) as client:
        wait_until(
            lambda: (
                {"chain_ladder", "mack"}
                <= {t.name for t in client.read_task_runs(flow_run_filter=run)}
            )
        )
        (artifact,) = client.read_artifacts(flow_run_filter=run)
    assert "4,200" in artifact.data


def test_a_date_that_ends_no_month_and_a_folder_that_is_no_workspace_are_refused(files, tmp_path):
    assert "Use 2025-11-30 or 2025-12-31" in files.run("close", "--as-of", "2025-12-15").err
    assert "runoff init" in runoff("close", "--workspace", tmp_path).err
