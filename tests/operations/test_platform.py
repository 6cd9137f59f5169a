"""Runoff among a team's own flows, on a real Prefect server."""

import asyncio
import configparser
import json
import os
import pickle
import shlex
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, fields
from datetime import date
from inspect import signature
from pathlib import Path

import psutil
import pytest
from prefect import flow, get_client
from prefect.client.schemas.filters import FlowRunFilter
from prefect.events import get_events_subscriber
from prefect.events.filters import EventFilter, EventNameFilter
from prefect.flow_engine import run_flow

import runoff
from flows.close import Outcome, close
from flows.scheduled import period_close
from reports.files.folders import FolderError
from runoff import calling
from runoff.cli import _parser
from tasks.lineage import workspace_key
from tests.manual import ROOT, blocks
from tests.processes import PATIENCE, wait_until
from tests.workspaces import steady_claims

YEAR_END = date(2025, 12, 31)
CALLER = """
import json, sys
import reserving, tasks
from flows.quarter import close, quarter_end

run = quarter_end(sys.argv[1], "2026-03-31", return_state=True)
alone = close(sys.argv[1], "2025-12-31")
try:
    close(sys.argv[1], "2025-12-15")
except reserving.InputError as error:
    told = [str(run.state_details.flow_run_id), run.result(), vars(alone), str(error), tasks.OWNER]
    print(json.dumps(told, default=str))
"""


def events_of(root, work):
    """Those about a workspace that the server passes on, until its close is unchanged."""

    async def listen():
        wanted = EventFilter(event=EventNameFilter(prefix=["runoff.", "prefect.asset.mat"]))
        async with get_events_subscriber(filter=wanted) as subscriber:
            await asyncio.to_thread(work)
            heard = []
            async for event in subscriber:
                if workspace_key(root) in event.resource.id:
                    heard.append(event)
                    if event.event == "runoff.close.unchanged":
                        return heard

    return asyncio.run(asyncio.wait_for(listen(), PATIENCE))


def children_of(run_id):
    with get_client(sync_client=True) as client:
        return client.read_flow_runs(
            flow_run_filter=FlowRunFilter(parent_flow_run_id={"any_": [run_id]})
        )


def test_prefect_is_told_of_each_ending_and_of_the_assets_but_of_no_secret(book):
    claims, states = steady_claims(), []
    early = claims[:1].assign(claim_id="CLAIM-77", transaction_date="2017-01-01")
    book.feed("transactions", claims, name="UK claims #1").set(report={"claim_ids": False})
    book.settings["feeds"][0]["storage_options"] = {"token": "T0KEN"}
    wrong = book.save().write("UK claims #1/b.csv", early)

    def work():
        for _ in range(3):
            states.append(close(book.root, YEAR_END, return_state=True))
            wrong.unlink(missing_ok=True)
        assert [each.result().close_id for each in states[1:]] == ["2025-12-31/v1"] * 2

    heard, key = events_of(book.root, work), workspace_key(book.root)
    with get_client(sync_client=True) as client:
        runs = [client.read_flow_run(each.state_details.flow_run_id) for each in states]
        (artifact,) = client.read_artifacts(
            flow_run_filter=FlowRunFilter(id={"any_": [runs[1].id]})
        )
    assert [run.state.name for run in runs] == ["Blocked", "Completed", "Completed"]
    assert runs[0].state.is_failed() and "CLAIM-77" in states[0].result().reasons[0]
    assert artifact.key == f"reserves-{key}" and key != workspace_key(book.root / "ie" / "book")

    endings = [each for each in heard if each.event.startswith("runoff.")]
    assert [(each.event, each.payload["close_id"]) for each in endings] == [
        ("runoff.close.blocked", "2025-12-31/blocked-1"),
        ("runoff.close.published", "2025-12-31/v1"),
        ("runoff.close.unchanged", "2025-12-31/v1"),
    ]
    assert endings[1].payload["reserve"] == pytest.approx(4200)
    assert f"prefect.flow-run.{runs[0].id}" in [each.id for each in endings[0].related]

    made = {each.resource.id: each for each in heard if each not in endings}
    feed, triangles, closed = made
    assert (triangles, closed) == (f"runoff://{key}/triangles", f"runoff://{key}/closes/2025-12-31")
    assert made[feed].payload == {"loads": 1, "rows_loaded": len(claims)}
    for asset, upstream in ((triangles, feed), (closed, triangles)):
        assert [each.id for each in made[asset].related if each.role == "asset"] == [upstream]
    everything = "".join(each.model_dump_json() for each in [*heard, *runs, artifact])
    assert "T0KEN" not in everything and "CLAIM-77" not in everything


def test_the_manuals_flow_works_in_a_project_with_its_own_flows_and_tasks(book, tmp_path):
    published = close(book.feed("transactions", steady_claims()).root, YEAR_END)
    for package in ("flows", "tasks"):
        book.write(f"../theirs/{package}/__init__.py", "OWNER = 'theirs'")
    book.write("../theirs/flows/quarter.py", blocks("python", "operations")[0][1])
    ran = subprocess.run(
        [sys.executable, "-c", CALLER, book.root],
        cwd=tmp_path / "theirs",
        env=os.environ | {"PYTHONPATH": os.pathsep.join([str(tmp_path / "theirs"), str(ROOT)])},
        capture_output=True,
        text=True,
    )
    assert ran.returncode == 0, ran.stderr
    parent, status, alone, error, owner = json.loads(ran.stdout)
    assert (status, owner) == ("blocked", "theirs") and "Use 2025-11-30 or 2025-12-31" in error
    assert alone == json.loads(json.dumps(asdict(published), default=str))
    (child,) = children_of(parent)
    assert child.state.name == "Blocked" and child.parameters["as_of"] == "2026-03-31"


def test_the_manuals_other_flow_runs_the_deployment_as_its_child(book):
    book.feed("transactions", steady_claims(last="2025-06")).set(schedule={"wait_hours": 0})
    exec(blocks("python", "operations")[0][1], manual := {"__name__": __name__})
    name, where = workspace_key(book.root), {"workspace": str(book.root)}
    with get_client(sync_client=True) as client, ThreadPoolExecutor(1) as thread:
        deployed = client.create_deployment(
            client.create_flow(period_close), name, parameters=where
        )
        parent = thread.submit(
            manual["quarter_end_elsewhere"], name, "2025-12-31", return_state=True
        )
        ours = FlowRunFilter(deployment_id={"any_": [deployed]})
        wait_until(lambda: parent.done() or client.read_flow_runs(flow_run_filter=ours))
        (run,) = client.read_flow_runs(flow_run_filter=ours)
        run_flow(period_close, run, return_type="state")  # as a worker would
        client.delete_deployment(deployed)
    assert parent.result().result() == "Blocked" and (book.root / "blocked/2025-12-31").is_dir()
    assert [each.id for each in children_of(parent.result().state_details.flow_run_id)] == [run.id]


def test_a_close_whose_process_is_killed_is_a_crashed_child(book, monkeypatch):
    start = subprocess.Popen

    def killed(*arguments, **options):
        psutil.Process((child := start(*arguments, **options)).pid).kill()
        return child

    @flow
    def caller():
        with monkeypatch.context() as patch, pytest.raises(ChildProcessError, match="status -9"):
            patch.setattr(subprocess, "Popen", killed)
            runoff.close(book.root)

    parent = caller(return_state=True)
    assert parent.is_completed()
    (child,) = wait_until(lambda: children_of(parent.state_details.flow_run_id))
    assert child.state.is_crashed()


def test_the_call_has_the_flows_arguments_and_result():
    assert list(signature(runoff.close).parameters) == list(signature(close.fn).parameters)
    assert [each.name for each in fields(calling.Outcome)] == [
        each.name for each in fields(Outcome)
    ]


def test_an_error_whose_package_is_hidden_keeps_its_name_base_and_words(monkeypatch, tmp_path):
    told = pickle.dumps(FolderError("gone")), list(map(pickle.dumps, FolderError.__mro__))
    assert type(calling._error(*told, "FolderError", "gone", "")) is FolderError
    (theirs := tmp_path / "reports.py").touch()
    monkeypatch.setattr(sys.modules["reports"].__spec__, "origin", str(theirs))
    error = calling._error(*told, "FolderError", "gone", "")
    assert (repr(error), type(error).__base__) == ("FolderError('gone')", ValueError)


def test_the_service_unit_starts_serve():
    unit = configparser.ConfigParser(interpolation=None)
    unit.read_string(blocks("ini", "operations")[0][1])
    program, *arguments = shlex.split(unit["Service"]["ExecStart"])
    assert Path(program).name == "runoff" and _parser().parse_args(arguments).command == "serve"
