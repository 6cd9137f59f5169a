"""Crashes, contention and full disks, with real processes."""

import os
import signal
import subprocess
import sys
from dataclasses import replace

import psutil
import pytest

from expectations.catalogue import built_in
from reserving import registry
from tests.operations.sabotage import apart, limit_files, sabotage
from tests.processes import BIN, has_ended, running, wait_until
from tests.workspaces import Book, Closed, Ran, steady_claims

SABOTAGE = [sys.executable, "-m", "tests.operations.sabotage"]


def fill(book):
    book.settings["checks"] = dict.fromkeys(list(built_in())[2:], "off")
    book.feed("transactions", steady_claims()).write(
        "transactions/b.csv", steady_claims(branch="fire")
    )
    return book.set(
        close={"methods": ["mack", "odp_bootstrap", "selected"]}, warehouse={"wait_seconds": 0}
    )


def close_of(book):
    return ["close", "--as-of", "2025-12-31", "--workspace", book.root]


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory, prefect):
    return fill(Book(tmp_path_factory.mktemp("undisturbed"))).close().csv_bytes()


@pytest.mark.parametrize(
    ("module", "function", "published"),
    [
        ("warehouse.loads", "_load", False),
        ("expectations.gate", "_judge", False),
        ("reserving.closing.jobs", "backtest", False),
        ("reports.publishing", "write_workbook", False),
        ("flows.close", "publish_folder", True),
    ],
)
def test_after_kill_9_the_next_run_gives_an_undisturbed_ones_bytes(
    book, undisturbed, module, function, published
):
    status, *_ = apart(close_of(fill(book)), sabotage, module, function, "die")
    assert status == -signal.SIGKILL
    assert book.run("history").status == book.run("verify").status == 0
    assert (book.root / "closes").exists() == published
    closed = book.close()
    assert closed.id == "2025-12-31/v1" and closed.csv_bytes() == undisturbed
    assert book.query("SELECT count(*) FROM closes") == [(1,)]
    assert book.query(f"SELECT close_id FROM '{book.root}/exports/closes.parquet'") == [
        (closed.id,)
    ]


def test_its_own_server_dies_with_a_killed_close(book):
    environment = {k: v for k, v in os.environ.items() if k != "PREFECT_API_URL"}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "env": environment}
    with running(
        *SABOTAGE, "warehouse.loads", "_load", "pause", *close_of(fill(book)), **pipes
    ) as close:
        assert close.stdout.readline() == b"paused\n"
        (server,) = psutil.Process(close.pid).children()
        assert {link.laddr.ip for link in server.net_connections()} == {"127.0.0.1"}
        close.kill()
        wait_until(lambda: has_ended(server), 20)


def test_a_second_close_exits_4_or_waits_for_the_first(book, undisturbed):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with running(
        *SABOTAGE, "flows.close", "run_methods", "pause", *close_of(fill(book)), **pipes
    ) as first:
        assert first.stdout.readline() == b"paused\n"
        refused = book.run("close", "--as-of", "2025-12-31")
        assert refused.status == 4 and "Another run" in refused.err
        first.stdin.close()
        second = book.set(warehouse={"wait_seconds": 120}).close()
        assert first.wait() == 0
    assert second.id == "2025-12-31/v1" and second.csv_bytes() == undisturbed


def test_a_sql_client_that_holds_the_warehouse_is_named(book):
    fill(book).run("load")
    client = "import duckdb, sys; held = duckdb.connect(sys.argv[1]); print(flush=True); input()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with running(sys.executable, "-c", client, book.root / "warehouse.duckdb", **pipes) as holder:
        holder.stdout.readline()
        ran = book.run("close", "--as-of", "2025-12-31")
        assert ran.status == 4 and f"PID {holder.pid}" in ran.err
    assert book.close().status == "published"


@pytest.mark.parametrize("stage", ["loading", "publishing"])
def test_a_disk_that_fills_up_loses_nothing(book, undisturbed, stage):
    fill(book)
    if stage == "publishing":
        book.run("check", "--as-of", "2025-12-31")

    size = 1_000_000 if stage == "publishing" else 20_000
    status, _, said = apart(close_of(book), limit_files, size)
    assert status == 2 and "space" in said and "Traceback" not in said
    assert ("Publishing" in said) == (stage == "publishing")
    assert not (book.root / "closes").exists()
    assert book.close().csv_bytes() == undisturbed


def test_a_read_only_folder_is_explained(book):
    # Root may write anywhere, unless it gives that power up.
    powerless = ["setpriv", "--bounding-set=-dac_override"] if os.geteuid() == 0 else []
    fill(book).root.chmod(0o555)
    ran = subprocess.run(
        [*powerless, BIN / "runoff", *close_of(book)], capture_output=True, text=True
    )
    book.root.chmod(0o755)
    assert (
        ran.returncode == 2 and "Permission denied" in ran.stderr and "Traceback" not in ran.stderr
    )


def test_an_extract_that_another_process_rewrites_mid_read_is_not_loaded(book):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with running(
        *SABOTAGE, "extracts.decoding", "stage", "pause", *close_of(fill(book)), **pipes
    ) as close:
        assert close.stdout.readline() == b"paused\n"
        book.write("transactions/a.csv", steady_claims().assign(paid=200))
        assert b"changed while it was being read" in close.communicate(b"\n")[1]
    assert close.returncode == 2 and book.query("SELECT count(*) FROM loads") == [(0,)]


@pytest.mark.parametrize(
    ("fault", "said"), [("raise", "ZeroDivisionError"), ("hang", "did not finish in 3 seconds")]
)
def test_a_method_that_raises_or_hangs_fails_alone_and_the_selection_with_it(book, fault, said):
    fill(book).set(defaults={"select": "mack"}, compute={"time_limit": 3})
    command = [*close_of(book), "--json"]
    closed = Closed(
        Ran(*apart(command, sabotage, "reserving.methods.mack", "_record_tests", fault))
    )
    assert closed.ran.status == 0
    summary = closed["summary"].set_index("method")
    statuses = summary.status.to_dict()
    assert statuses == {"odp_bootstrap": "ok", "mack": "failed", "selected": "failed"}
    assert summary.note["selected"].str.contains(said).all()
    assert closed["total"].reserve.isna().all()
    assert book.close().reserve("selected", "fire") == pytest.approx(4200)


def raises(*_):
    raise ZeroDivisionError("a bug")


def test_a_movement_that_cannot_be_worked_out_does_not_stop_the_close(book, monkeypatch):
    book.feed("transactions", steady_claims()).close("2025-09-30")
    monkeypatch.setattr("flows.tables.movement", raises)
    closed = book.close()
    assert "movement.csv" not in closed.csv_bytes() and closed.reserve() == pytest.approx(4200)
    monkeypatch.undo()
    assert "movement.csv" in book.close().csv_bytes()


def test_a_close_whose_terminal_has_gone_is_published_and_its_status_says_what_was_lost(book):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with running(
        BIN / "runoff", *close_of(book.feed("transactions", steady_claims())), **pipes
    ) as close:
        close.stdout.close()
        assert close.wait() == 141
    assert book.run("verify", "2025-12-31").status == 0


def test_a_fault_on_one_branch_costs_no_other_its_figures(book, monkeypatch):
    real = registry.find("mack")

    def project(case):
        return raises(case) if "fire" in case.triangles.branches else real.project(case)

    monkeypatch.setitem(registry._REGISTERED, "mack", replace(real, project=project))
    assert fill(book).close()["summary"].query("method == 'mack'").status.tolist() == [
        "failed",
        "ok",
    ]


def test_a_close_reaches_no_host_but_its_own_server(book, tmp_path):
    # Threads connect while the close prints, so hosts go to a file, one unbuffered write each.
    script = """import sys
from runoff.cli import main
reached = open(sys.argv[1], "ab", buffering=0)
def watch(event, arguments):
    if event in ("socket.connect", "socket.sendto") and isinstance(arguments[1], tuple):
        reached.write(f"{arguments[1][0]}\\n".encode())
    if event in ("socket.getaddrinfo", "socket.gethostbyname"):
        reached.write(f"{arguments[0]}\\n".encode())
sys.addaudithook(watch)
sys.exit(main(sys.argv[2:]))"""
    quiet = ("DO_NOT_TRACK", "GX_ANALYTICS_ENABLED", "PREFECT_SERVER_ANALYTICS_ENABLED", "CI")
    environment = {name: value for name, value in os.environ.items() if name not in quiet}
    reached = tmp_path / "reached.txt"
    subprocess.run(
        [sys.executable, "-c", script, reached, *close_of(fill(book))], check=True, env=environment
    )
    assert set(reached.read_text().split()) == {"127.0.0.1"}
