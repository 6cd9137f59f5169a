"""Deployments on a real server, with a process worker or `runoff serve`."""

import json
import os
import re
import shlex
import shutil
import signal
import subprocess
from contextlib import contextmanager
from datetime import UTC, date, datetime, timedelta
from http.server import BaseHTTPRequestHandler
from pathlib import Path
from uuid import uuid4

import psutil
import pytest
import requests
import yaml
from prefect.blocks.notifications import (
    CustomWebhookNotificationBlock,
    MattermostWebhook,
    MicrosoftTeamsWebhook,
    SlackWebhook,
)
from prefect.client.orchestration import SyncPrefectClient, get_client
from prefect.client.schemas.actions import (
    DeploymentScheduleCreate,
    GlobalConcurrencyLimitUpdate,
    WorkPoolCreate,
)
from prefect.client.schemas.schedules import CronSchedule
from prefect.flow_engine import run_flow
from prefect.states import Cancelled, Cancelling, Crashed, Running, Scheduled

from expectations.catalogue import built_in
from flows import scheduled
from flows.settings import CloseSettings, ScheduleSettings
from flows.workspace import Workspace
from runoff.deployments import Names, crons, prefect_yaml
from runoff.interrupted import release, resume_closes
from runoff.server import is_healthy
from tests.manual import blocks
from tests.postgres import postgres_server
from tests.processes import BIN, free_port, has_ended, http_server, running, wait_until
from tests.workspaces import Book, runoff, steady_claims

# Already October in Tokyo, and not yet in London.
TURN_OF_THE_QUARTER = datetime(2025, 9, 30, 20, tzinfo=UTC)
FEW_CHECKS = dict.fromkeys(list(built_in())[5:], "off")


def installed(line):
    program, *arguments = shlex.split(line)
    return [BIN / program, *arguments]


def finished(client, run):
    return wait_until(lambda: (state := client.read_flow_run(run.id).state).is_final() and state)


def deployments_of(client, book):
    """By the name of their flow's function."""
    return {
        each.entrypoint.rpartition(".")[2]: each
        for each in client.read_deployments()
        if each.parameters.get("workspace") == str(book.root)
    }


def prefect_command(line, book):
    """A line of the manual, with the pool that this workspace's prefect.yaml names."""
    written = yaml.safe_load((book.root / "prefect.yaml").read_text())
    pool = written["deployments"][0]["work_pool"]["name"]
    return installed(re.sub(r"\brunoff\S*", pool, line))


def deploy_as(name, book, pool=None):
    """The deployments as a server holds them after `prefect deploy`."""
    with get_client(sync_client=True) as client:
        if pool:
            client.create_work_pool(WorkPoolCreate(name=pool, type="process"), overwrite=True)
        for flow in (scheduled.daily, scheduled.period_close):
            client.create_deployment(
                client.create_flow(flow),
                name,
                parameters={"workspace": str(book.root)},
                schedules=[DeploymentScheduleCreate(schedule=CronSchedule(cron="0 5 29 2 *"))],
                work_pool_name=pool,
            )


def test_prefect_yaml_spares_a_namesake_and_a_late_run_closes_the_quarter_it_was_for(
    book, tmp_path
):
    namesake = Book(tmp_path / "ie" / book.root.name).feed("transactions")
    runoff("init", namesake.root)
    theirs = yaml.safe_load((namesake.root / "prefect.yaml").read_text())["deployments"][0]
    deploy_as(theirs["name"], namesake, theirs["work_pool"]["name"])

    book.feed("transactions", steady_claims()).set(schedule={"timezone": "Asia/Tokyo"})
    runoff("init", book.root)
    lines = blocks("console", "operations")[0][1].splitlines()
    *deploying, worker = (prefect_command(line, book) for line in lines)
    for command in deploying:
        subprocess.run(
            command, cwd=book.root, check=True, capture_output=True, stdin=subprocess.DEVNULL
        )
    with get_client(sync_client=True) as client:
        kept = [
            each
            for each in client.read_deployments()
            if each.parameters.get("workspace") == str(namesake.root)
        ]
        ours = deployments_of(client, book)
        assert len(kept) == len(ours) == 2
        assert ours["daily"].work_pool_name == worker[-1] != kept[0].work_pool_name
        deployment = ours["period_close"]
        schedule = deployment.schedules[0].schedule
        assert (schedule.cron, schedule.timezone) == ("0 6 2 1,4,7,10 *", "Asia/Tokyo")
        assert deployment.global_concurrency_limit.limit == 1
        run = client.create_flow_run_from_deployment(
            deployment.id, state=Scheduled(scheduled_time=TURN_OF_THE_QUARTER)
        )
        with running(*worker, "--run-once"):
            assert finished(client, run).is_completed()
    assert (book.root / "closes/2025-09-30/v1/report.html").exists()


def test_a_deployed_workspace_keeps_its_names_and_doctor_finds_a_clash(book, tmp_path):
    name, path = f"books-of-{uuid4().hex}", book.root / "prefect.yaml"
    runoff("init", book.feed("transactions", steady_claims()).root)
    deploy_as(name, book, pool="runoff")
    assert "would schedule it twice" in book.run("doctor").out
    path.unlink()
    runoff("init", book.root)
    entries = yaml.safe_load(path.read_text())["deployments"]
    assert [(each["name"], each["work_pool"]["name"]) for each in entries] == [(name, "runoff")] * 2
    assert "PROBLEM  prefect" not in book.run("doctor").out

    copy = Book(shutil.copytree(book.root, tmp_path / "copy"))
    assert f'would replace "{name}", the deployments of {book.root}' in copy.run("doctor").out
    deploy_as(f"{name}-too", book)
    assert "scheduled more than once" in book.run("doctor").out


def test_a_close_that_waits_outlasts_serves_being_killed_and_stopped(files, tmp_path):
    files.feed("transactions").set(
        schedule={"poll_minutes": 0.01}, warehouse={"wait_seconds": 0}, checks=FEW_CHECKS
    )
    url = f"http://127.0.0.1:{(port := free_port())}/api"
    environment = {k: v for k, v in os.environ.items() if k != "PREFECT_API_URL"}
    environment |= {"PREFECT_HOME": str(tmp_path), "PREFECT_RUNNER_POLL_FREQUENCY": "1"}
    environment["PREFECT_SERVER_UI_ENABLED"] = "false"
    environment["PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL"] = "INFO"
    log = tmp_path / "serve.log"

    def says(served, words):
        assert served.poll() is None and "Finished in state Failed('Flow" not in log.read_text()
        return words in log.read_text()

    @contextmanager
    def serving():
        command = [BIN / "runoff", "serve", "--port", port]
        with (
            log.open("w") as out,
            running(*command, cwd=files.root, env=environment, stdout=out, stderr=out) as served,
        ):
            wait_until(lambda: says(served, "Serving"))
            with SyncPrefectClient(url) as client:
                yield served, client

    def stop_while_it_waits(served, how):
        wait_until(lambda: says(served, "Waiting until"))
        children = psutil.Process(served.pid).children(recursive=True)
        (server,) = (child for child in children if "runoff.server_process" in child.cmdline())
        server.terminate()  # as a service manager does
        served.send_signal(how)
        wait_until(lambda: served.poll() is not None and all(map(has_ended, children)))

    with serving() as (served, client):
        assert files.run("serve").status == 4
        deployment = deployments_of(client, files)["period_close"].id
        run = client.create_flow_run_from_deployment(deployment, parameters={"as_of": "2025-12-31"})
        stop_while_it_waits(served, signal.SIGKILL)
    with serving() as (served, client):
        stop_while_it_waits(served, signal.SIGTERM)
    files.write("transactions/a.csv", steady_claims())
    with serving() as (served, client):
        assert finished(client, run).is_completed()
        slots = client.read_deployment(deployment).global_concurrency_limit
        assert (slots.limit, slots.active_slots) == (1, 0)
    assert (files.root / "closes/2025-12-31/v1/report.html").exists()


def test_a_restart_resumes_no_close_that_was_cancelled_or_has_been_made_since(book):
    book.feed("transactions", steady_claims()).close("2025-06-30")
    quarter = timedelta(days=92)
    states = [
        (TURN_OF_THE_QUARTER, Crashed()),  # its quarter, to June, has since been closed
        (TURN_OF_THE_QUARTER + quarter / 2, Running()),
        (TURN_OF_THE_QUARTER - quarter, Cancelled()),
        (TURN_OF_THE_QUARTER - 2 * quarter, Cancelling()),
    ]
    with get_client(sync_client=True) as client:
        flow = client.create_flow(scheduled.period_close)
        deployment = client.create_deployment(flow, uuid4().hex, concurrency_limit=1)
        for due, state in states:
            run = client.create_flow_run_from_deployment(
                deployment, state=Scheduled(scheduled_time=due)
            )
            client.set_flow_run_state(run.id, state, force=True)
        # As a server has it that was restarted, and lost the slot's lease.
        taken = GlobalConcurrencyLimitUpdate(active_slots=1)
        client.update_global_concurrency_limit(f"deployment:{deployment}", taken)
        for expected in ([date(2025, 9, 30)], []):
            release(client, deployment)
            assert list(resume_closes(client, deployment, Workspace.at(book.root))) == expected
        assert client.read_deployment(deployment).global_concurrency_limit.active_slots == 0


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
            wait_until(lambda: is_healthy(url))
            close = [BIN / "runoff", "close", "--as-of", "2025-12-31"]
            subprocess.run(close, cwd=book.root, env=environment, check=True, capture_output=True)
        assert database.execute("SELECT state_name FROM flow_run").fetchall() == [("Completed",)]


def test_the_schedule_follows_the_fiscal_calendar():
    close = CloseSettings(year_end="01-31", period="half")
    assert crons(close, ScheduleSettings())["period_close"] == "0 6 2 2,8 *"
    assert close.period_end_before(date(2025, 7, 31)) == date(2025, 1, 31)
    assert close.period_end_before(date(2025, 8, 1)) == date(2025, 7, 31)


def test_the_checkouts_prefect_yaml_is_what_init_would_write():
    written = prefect_yaml(Names("runoff", "runoff"), ".", CloseSettings(), ScheduleSettings())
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

    with http_server(Hook) as port:
        CustomWebhookNotificationBlock(
            name="hook", url=f"http://127.0.0.1:{port}", json_data={"subject": "{{subject}}"}
        ).save(f"hook-{port}", overwrite=True)
        book.set(schedule={"notify": f"custom-webhook/hook-{port}", "poll_minutes": 0.005})
        yield subjects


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


@pytest.mark.parametrize("service", ["slack", "mattermost"])
def test_a_notification_that_is_not_delivered_is_reported_without_its_token(book, service):
    tried = []

    class Refusing(BaseHTTPRequestHandler):
        def setup(self):
            tried.append(self.client_address)
            super().setup()

        def do_POST(self):
            self.send_error(500)

        def log_message(self, *_):
            pass

    with http_server(Refusing) as port:
        block = {
            # Slack's own addresses, like Teams's, cannot point at loopback. Apprise's json:// can.
            "slack": lambda: SlackWebhook(url=f"json://127.0.0.1:{port}/T0KEN"),
            "mattermost": lambda: MattermostWebhook(hostname="127.0.0.1", port=port, token="T0KEN"),
        }[service]()
        block.save(name := uuid4().hex)
        book.feed("transactions").set(schedule={"notify": f"{block.get_block_type_slug()}/{name}"})
        ran = book.run("close")
    assert tried and "Could not notify" in ran.err and "T0KEN" not in ran.err


def test_so_is_one_that_teams_refuses(book, monkeypatch):
    """The block takes only Microsoft's addresses, so its one request is answered here, unsent."""
    tried, refusal = [], requests.Response()
    refusal.status_code = 500
    monkeypatch.setattr(requests, "post", lambda url, **_: tried.append(url) or refusal)
    url = "https://none.logic.azure.invalid/workflows/1/triggers/manual/paths/invoke?sig=T0KEN"
    MicrosoftTeamsWebhook(url=url).save(name := uuid4().hex)
    book.feed("transactions", steady_claims()).set(schedule={"notify": f"ms-teams-webhook/{name}"})
    ran = book.run("close", "--as-of", "2025-12-31")
    assert tried and "Could not notify" in ran.err and "T0KEN" not in ran.err
    assert ran.status == 0
