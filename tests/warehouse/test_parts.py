"""An extract that comes as several files."""

import os
import shutil

import pandas as pd
import pytest

from extracts.errors import FeedError, Unavailable
from extracts.settings import Feed
from extracts.sources.files import pull
from tests.warehouses import findings, load, loaded
from tests.workspaces import steady_claims
from warehouse import loads

CLAIMS = steady_claims("2024-01")
YEARS = range(2014, 2026)
OTHER_KINDS = {
    "snapshots": CLAIMS.rename(columns={"transaction_date": "valuation_date"}),
    "triangles": pd.DataFrame({"origin": YEARS, "valuation": "2025-12-31", "paid": 5}),
    "premiums": pd.DataFrame({"branch": "motor", "origin": 2025, "premium": YEARS}),
    "policies": pd.DataFrame(
        {"branch": "motor", "start_date": "2025-01-01", "end_date": "2025-12-31", "premium": YEARS}
    ),
}


def in_parts(book, frame=CLAIMS, name="transactions/part-0000{}.csv", count=3):
    return [book.write(name.format(n), frame[n::count]) for n in range(count)]


def is_split(book):
    """As the gate would find, and hold the files that it blocks on."""
    with loaded(book) as (_, connection, scope):
        found = findings(connection, scope, "split_extract")
        loads.hold(connection, range(100) if found else [0])
        return bool(found)


def paid(book):
    load(book)
    return book.query("SELECT sum(paid) FROM transactions")[0][0]


def test_parts_under_replace_block_and_a_mirror_closes_and_reproduces_after_they_change(book):
    parts = in_parts(book.feed("transactions", mode="replace"), steady_claims())
    book.write("transactions/_SUCCESS", "")
    del book.settings["checks"]["split_extract"]
    note = book.save().close(status=3).failed()["split_extract"]
    assert "part-00002.csv: it alone counts, and lacks 228 rows" in note and "mirror" in note
    book.settings["feeds"][0]["mode"] = "mirror"
    closed = book.save().close()
    assert closed.reserve() == pytest.approx(4200)
    for part in parts:
        part.unlink()
    in_parts(book, steady_claims().assign(paid=1), "transactions/part-0000{}-again.csv", 2)
    assert paid(book) == len(steady_claims())
    assert "byte for byte" in book.run("reproduce", closed.id).out


@pytest.mark.parametrize("kind", OTHER_KINDS)
def test_parts_of_any_kind_are_found_whatever_their_names(files, kind):
    files.feed(kind, mode="replace").feed("transactions", CLAIMS)
    in_parts(files, OTHER_KINDS[kind], kind + "/{}.csv", 2)
    assert is_split(files)


def test_parts_are_found_when_they_land_apart_or_one_is_sent_again(files):
    files.feed("transactions", mode="replace").write("transactions/part-0.csv", CLAIMS[::2])
    assert not is_split(files)
    files.write("transactions/part-1.csv", CLAIMS[1::2])
    assert is_split(files)
    shutil.rmtree(files.root / "transactions")
    in_parts(files, CLAIMS.assign(paid=2), "transactions/{}.csv", 2)
    assert is_split(files)
    files.write("transactions/1.csv", CLAIMS[1::2].assign(paid=3))
    assert is_split(files)
    (files.root / "transactions/0.csv").unlink()
    assert not is_split(files)


def test_full_extracts_are_no_parts_together_or_apart(files):
    files.feed("transactions", CLAIMS[CLAIMS.transaction_date < "2025"], mode="replace")
    files.write("transactions/b.csv", CLAIMS)
    assert not is_split(files)
    files.write("transactions/c.csv", CLAIMS.assign(paid=2))
    assert not is_split(files)
    files.settings["feeds"][0]["branches"] = {"motor": "cars"}  # all are read again, in one run
    assert not is_split(files.save())


def test_what_a_close_was_told_of_its_parts_stands_when_they_go(files):
    first, _ = in_parts(files.feed("transactions", mode="replace"), count=2)
    assert is_split(files)
    with loaded(files) as (_, connection, scope):
        connection.execute(
            "INSERT INTO results.closes VALUES ('waived', '2025-12-31', 1, now(), 'mack', ?)",
            [[each.key for each in scope.loads]],
        )
    first.unlink()
    assert is_split(files)


def test_a_mirror_counts_exactly_the_files_that_are_there(files):
    first, second, third = in_parts(files.feed("transactions", mode="mirror"))
    assert paid(files) == 100 * len(CLAIMS)
    first.unlink()
    second.rename(first)
    assert paid(files) == 100 * (len(CLAIMS) - len(CLAIMS[::3]))
    first.unlink()
    third.unlink()
    with pytest.raises(loads.NotArrived):
        load(files)


def sources(path, root):
    return [each.source for each in pull(Feed(name="f", kind="premiums", path=path), root, root)]


def test_what_writers_leave_beside_their_data_is_passed_over_and_nothing_else(files):
    markers = "_SUCCESS _started_42 _committed_42 _metadata _common_metadata a.csv.crc desktop.ini"
    for name in [*markers.split(), "_temporary/0/part-0", "2025_$folder$", "manifest", "_q4.csv"]:
        files.write(f"in/{name}", name)
    assert sources("in/**", files.root) == ["in/_q4.csv"]


@pytest.mark.parametrize("path", ["share/in", "share/in/*.csv", "share/in/a.csv", "share/in/*/a"])
def test_a_folder_that_is_gone_is_not_an_empty_one(files, tmp_path, path):
    (tmp_path / "share/in").mkdir(parents=True)
    (files.root / "share").symlink_to(tmp_path / "share")
    assert sources(str(tmp_path / path), files.root) == sources(path, files.root) == []
    (tmp_path / "share/in").rmdir()
    for each in (str(tmp_path / path), path):
        with pytest.raises(Unavailable, match="folder cannot be read"):
            sources(each, files.root)


def test_a_workspace_without_its_extracts_loads_but_says_so(files):
    load(files.feed("transactions", CLAIMS))
    shutil.rmtree(files.root / "transactions")
    ran = files.run("load")
    assert ran.status == 0 and "has no file at transactions/*" in ran.err


def test_a_link_that_leads_nowhere_is_not_passed_over(files):
    files.write("in/a.csv", "a").with_name("b.csv").symlink_to("gone.csv")
    with pytest.raises(FeedError, match=r"in/b\.csv is a link"):
        sources("in", files.root)


def test_a_folder_that_may_not_be_listed_is_not_passed_over(files, monkeypatch):
    files.write("in/2025/a.csv", "a")
    # No mode keeps root out, and CI may run as root.
    monkeypatch.setattr(os, "access", lambda path, mode: path.name != "2025")
    with pytest.raises(FeedError, match="in/2025/ cannot be listed"):
        sources("in/**/*.csv", files.root)
