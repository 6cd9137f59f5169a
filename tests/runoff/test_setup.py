"""init, its examples, add-feed and doctor."""

import shlex
import subprocess
import tomllib

import pytest

from reports.files.csv_files import read_csv
from tests.oracles import expected
from tests.workspaces import Book, Closed, runoff, steady_claims


def close_as_told(example, folder):
    commands = [
        shlex.split(line)[1:]
        for line in runoff("init", folder, "--example", example).out.splitlines()[1:]
    ]
    return [Closed(runoff(*command, "--json")) for command in commands]


def test_each_papers_table_closes_to_its_published_figures(tmp_path, prefect):
    closes = {
        closed.folder.parents[2].name: closed
        for closed in close_as_told("papers", tmp_path / "my papers")
    }
    assert [closed.status for closed in closes.values()] == ["published"] * 4
    for row in expected("papers").itertuples():
        if "estimator" not in row.options:
            summary = read_csv(closes[row.paper].folder / "summary.csv").set_index("method")
            assert summary.loc[row.method, row.quantity] == pytest.approx(
                row.value, rel=row.tolerance
            )


def test_the_schedule_p_example_closes(tmp_path, prefect):
    (closed,) = close_as_told("schedule-p", tmp_path)
    summary = closed["summary"]
    assert summary.query("method == 'selected'").status.tolist() == ["ok"] * 30
    assert "failed" not in set(summary.status)


def test_init_never_overwrites(tmp_path):
    assert runoff("init", tmp_path).status == 0
    assert (
        runoff("init", tmp_path).status
        == runoff("init", tmp_path, "--example", "papers").status
        == 2
    )


def test_add_feed_works_out_the_kind_and_the_columns(tmp_path, prefect):
    runoff("init", tmp_path)
    book = Book(tmp_path)
    claims = steady_claims().rename(columns={"accident_date": "Loss Date"}).drop(columns="branch")
    paths = [
        book.write("extracts/premiums.csv", "LOB;Year;Earned premium\nmotor;2025;1.200,5\n"),
        book.write("extracts/claims.csv", claims),
    ]
    assert book.run("add-feed", paths[0]).status == 0
    refused = book.run("add-feed", paths[1])
    assert refused.status == 2 and "no column for branch" in refused.err
    assert (
        "342 rows can be read"
        in book.run("add-feed", paths[1], "--set", "constants.branch=motor").out
    )
    premiums, added = tomllib.loads((tmp_path / "runoff.toml").read_text())["feeds"]
    assert (premiums["kind"], added["kind"], added["path"]) == (
        "premiums",
        "transactions",
        "extracts/claims.csv",
    )
    assert added["columns"] == {"accident_date": "Loss Date"}
    assert book.run("add-feed", paths[0]).status == 2
    assert book.close().reserve() == pytest.approx(4200)


def test_doctor_names_each_thing_that_is_broken(book):
    assert book.feed("transactions", steady_claims()).run("doctor").status == 0
    book.feed("premiums").feed(
        "policies", url="postgresql://u:${NOT_SET_ANYWHERE}@127.0.0.1/d", query="SELECT 1"
    )
    (book.root / "warehouse.duckdb").write_text("not a database")
    assert runoff("init", book.root).status == 0
    ran = book.set(close={"period": "year"}).run("doctor")
    problems = [
        line.split(":")[0][9:] for line in ran.out.splitlines() if line.startswith("PROBLEM")
    ]
    assert ran.status == 2 and problems == [
        'feed "premiums"',
        'feed "policies"',
        "warehouse",
        "schedules",
    ]


@pytest.mark.parametrize("ignored", [None, "*.log\n"])
def test_init_keeps_extracts_out_of_git(tmp_path, ignored):
    if ignored:
        (tmp_path / ".gitignore").write_text(ignored)
    runoff("init", tmp_path)
    Book(tmp_path).write("extracts/claims.csv", "personal data")
    subprocess.run(["git", "init", "-q"], cwd=tmp_path, check=True)
    seen = subprocess.check_output(["git", "status", "-suall"], cwd=tmp_path, text=True)
    assert "runoff.toml" in seen and "extracts" not in seen
