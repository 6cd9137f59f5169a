"""Deployments on a real server, with a process worker or `runoff serve`."""

import json
import os
import shlex
import subprocess
import threading
from datetime import UTC, date, datetime, timedelta
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import pytest
import yaml
from prefect.blocks.notifications import CustomWebhookNotificationBlock
from prefect.client.orchestration import SyncPrefectClient, get_client
from prefect.flow_engine import run_flow
from prefect.states import Scheduled

from flows import scheduled
from flows.settings import CloseSettings, ScheduleSettings
from runoff.deployments import crons, prefect_yaml
from runoff.server import is_healthy
from tests.manual import blocks
from tests.postgres import postgres_server
from tests.processes import BIN, free_port, running, wait_until
from tests.workspaces import runoff, steady_claims

# Already October in Tokyo, and not yet in London.
TURN_OF_THE_QUARTER = datetime(2025, 9, 30, 20, tzinfo=UTC)


def installed(line):
    program, *arguments = shlex.split(line)
    return [BIN / program, *arguments]


def finished(client, run):
    return wait_until(
        lambda: (state := client.read_flow_run(run.id).state).is_final() and state, 180
    )


def test_a_late_run_from_prefect_yaml_closes_the_quarter_that_it_was_scheduled_for(book):
    book.feed("transactions", steady_claims()).set(schedule={"timezone": "Asia/Tokyo"})
    runoff("init", book.root)
    *deploying, worker = map(installed, blocks("console", "operations")[0][1].splitlines())
    for command in deploying:
        subprocess.run(
            command, cwd=book.root, check=True, capture_output=True, stdin=subprocess.DEVNULL
        )
    with get_client(sync_client=True) as client:
        deployment = client.read_deployment_by_name("runoff-period-close/book")
        schedule = deployment.schedules[0].schedule
        assert (schedule.cron, schedule.timezone) == ("0 6 2 1,4,7,10 *", "Asia/Tokyo")
        assert deployment.global_concurrency_limit.limit == 1
        assert client.read_deployment_by_name("runoff-daily/book").work_pool_name == "runoff"
        run = client.create_flow_run_from_deployment(
            deployment.id, state=Scheduled(scheduled_time=TURN_OF_THE_QUARTER)
        )
        with running(*worker, "--run-once"):
            assert finished(client, run).is_completed()
    assert (book.root / "closes/2025-09-30/v1/report.html").exists()


def test_serve_starts_its_own_server_and_runs_the_close(files, tmp_path):
    files.feed("transactions", steady_claims())
    url = f"http://127.0.0.1:{(port := free_port())}/api"
    environment = {k: v for k, v in os.environ.items() if k != "PREFECT_API_URL"}
    environment |= {"PREFECT_HOME": str(tmp_path), "PREFECT_RUNNER_POLL_FREQUENCY": "1"}
    with running(
        BIN / "runoff", "serve", "--port", port, cwd=files.root, env=environment
    ) as served:
        wait_until(lambda: is_healthy(url), 180)
        with SyncPrefectClient(url) as client:
            wait_until(lambda: len(client.read_deployments()) == 2)
            deployment = client.read_deployment_by_name("runoff-period-close/book")
            run = client.create_flow_run_from_deployment(
                deployment.id, state=Scheduled(scheduled_time=TURN_OF_THE_QUARTER)
            )
            assert finished(client, run).is_completed()
        served.terminate()
        wait_until(lambda: not is_healthy(url))
    assert (files.root / "closes/2025-06-30/v1/report.html").exists()


def test_a_close_runs_on_the_runbooks_server_on_postgres(book, tmp_path):
    book.feed("transactions", steady_claims())
    export, start = blocks("console", "operations")[1][1].splitlines()
    name, address = shlex.split(export)[1].split("=", 1)
    url = f"http://127.0.0.1:{(port := free_port())}/api"
    environment = os.environ | {"PREFECT_HOME": str(tmp_path), "PREFECT_API_URL": url}
    with postgres_server("prefect", "word") as database:
        address = address.replace(
            "$PASSWORD@db/prefect", f"word@127.0.0.1:{database.info.port}/postgres"
        )
        with running(*installed(start), "--port", port, env=environment | {name: address}):
            wait_until(lambda: is_healthy(url), 180)
            close = [BIN / "runoff", "close", "--as-of", "2025-12-31"]
            subprocess.run(close, cwd=book.root, env=environment, check=True, capture_output=True)
        assert database.execute("SELECT state_name FROM flow_run").fetchall() == [("Completed",)]


def test_the_schedule_follows_the_fiscal_calendar():
    close = CloseSettings(year_end="01-31", period="half")
    assert crons(close, ScheduleSettings())["period_close"] == "0 6 2 2,8 *"
    assert close.period_end_before(date(2025, 7, 31)) == date(2025, 1, 31)
    assert close.period_end_before(date(2025, 8, 1)) == date(2025, 7, 31)


def test_the_checkouts_prefect_yaml_is_what_init_would_write():
    written = prefect_yaml("runoff", ".", CloseSettings(), ScheduleSettings())
    assert yaml.safe_load(
        (Path(__file__).parents[2] / "prefect.yaml").read_text()
    ) == yaml.safe_load(written)


@pytest.fixture
def heard(book):
    """The subjects that the book's notification block has sent."""
    subjects = []

    class Hook(BaseHTTPRequestHandler):
        def do_POST(self):
            subjects.append(
                json.loads(self.rfile.read(int(self.headers["Content-Length"])))["subject"]
            )
            self.send_response(200)
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Hook) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        url = f"http://127.0.0.1:{server.server_port}"
        CustomWebhookNotificationBlock(
            name="hook", url=url, json_data={"subject": "{{subject}}"}
        ).save(f"hook-{server.server_port}", overwrite=True)
        book.set(
            schedule={"notify": f"custom-webhook/hook-{server.server_port}", "poll_minutes": 0.005}
        )
        yield subjects
        server.shutdown()


def run_at(flow, when, book, **parameters):
    parameters |= {"workspace": book.root}
    with get_client(sync_client=True) as client:
        run = client.create_flow_run(flow, state=Scheduled(scheduled_time=when))
    return run_flow(flow, run, parameters, return_type="state")


def test_a_close_waits_for_late_feeds_and_then_tells_once(book, heard, monkeypatch):
    arrivals = iter([steady_claims(last="2025-09"), steady_claims()])
    say = scheduled.say
    monkeypatch.setattr(
        scheduled, "say", lambda text: say(text) or book.write("transactions/a.csv", next(arrivals))
    )
    state = run_at(
        scheduled.period_close,
        datetime.now(UTC),
        book.feed("transactions"),
        as_of=date(2025, 12, 31),
    )
    assert state.is_completed() and next(arrivals, None) is None
    assert heard == ["Close published: book 2025-12-31"] and not (book.root / "blocked").exists()


def test_past_the_deadline_a_close_is_blocked_or_fails_and_says_so(book, heard):
    long_ago = TURN_OF_THE_QUARTER + timedelta(days=2)
    assert run_at(scheduled.period_close, long_ago, book.feed("transactions")).name == "Failed"
    book.write("transactions/a.csv", steady_claims(last="2025-06"))
    assert run_at(scheduled.period_close, long_ago, book).name == "Blocked"
    assert heard == ["Close failed: book 2025-09-30", "Close blocked: book 2025-09-30"]


def test_the_daily_run_checks_the_running_period_without_expecting_it_whole(book, heard):
    text, day = steady_claims(last="2025-09").to_csv(index=False), datetime(2025, 10, 2, tzinfo=UTC)
    assert run_at(scheduled.daily, day, book.feed("transactions", text)).is_completed()
    book.write("transactions/a.csv", text + "X,motor,2025-10-05,2025-10-01,1\n")
    assert run_at(scheduled.daily, day, book).name == "Blocked"
    book.write("transactions/a.csv", "no,known,headers\n")
    assert run_at(scheduled.daily, day, book).name == "Failed"
    assert heard == ["Feeds blocked: book", "Feeds failed: book"]
