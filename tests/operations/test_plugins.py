"""The manual's plug-in, installed with pip in a folder that only the tests' own processes see."""

import json
import os
import pickle
import shutil
import subprocess
import sys
import tomllib
from importlib.util import find_spec

import pandas as pd
import pytest

from tasks.methods import run_method
from tests.manual import ROOT, blocks
from tests.workspaces import Closed, Ran

FILES = dict(blocks("toml", "plugins") + blocks("python", "plugins"))
CELLS = "branch,origin,development,paid,premium\nmotor,2023,12,100,300\nmotor,2023,24,150,300\nmotor,2023,36,150,300\n"
CELLS += "motor,2024,12,120,300\nmotor,2024,24,180,300\nmotor,2025,12,110,600\n"
SEND_TO_DASK = """
import pandas as pd, pickle
from reserving import Triangles
from reserving.assumptions import Settings
from reserving.closing.jobs import Job
from tasks.methods import Shard
triangles = Triangles.from_frame(pd.read_csv(sys.argv[1] + "/triangles/a.csv"))
settings = Settings.parse({"defaults": {"break_even_expenses": 0.25, "select": "break_even"}})
jobs = [Job(id, "paid", ("motor",)) for id in ("break_even", "selected", "chain_ladder")]
with open(sys.argv[1] + "/shards", "wb") as file:
    pickle.dump([Shard([j], triangles, settings, {(j.method, "paid"): {}}) for j in jobs], file)
"""


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    source, target = tmp_path_factory.mktemp("break-even"), tmp_path_factory.mktemp("site")
    for name in ("pyproject.toml", "runoff_break_even.py"):
        (source / name).write_text(FILES[name], "utf-8")
    offline = ["--no-build-isolation", "--no-index"] if find_spec("flit_core") else []
    install = ["install", "--quiet", "--disable-pip-version-check", "--target", target, *offline]
    subprocess.run([sys.executable, "-m", "pip", *install, source], check=True)
    return target


def python(site, *arguments):
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(ROOT), str(site)])}
    command = [sys.executable, *map(str, arguments)]
    ran = subprocess.run(command, env=environment, capture_output=True, encoding="utf-8")
    return Ran(ran.returncode, ran.stdout, ran.stderr)


def edited(site, folder, old, new):
    module = shutil.copytree(site, folder / "edited") / "runoff_break_even.py"
    module.write_text(module.read_text("utf-8").replace(old, new), "utf-8")
    return module.parent


def test_it_is_booked_and_its_close_outlives_it(site, book):
    book.feed("triangles", CELLS).set(**tomllib.loads(FILES["runoff.toml"]))
    book.set(close={"methods": ["chain_ladder", "break_even", "selected"]})
    commands = "from runoff.cli import main; import sys; at = ['--workspace', sys.argv[1]]\n"
    commands += "main(['close', '--as-of', '2024-12-31', '--json', *at]); main(['doctor', *at])"
    ran = python(site, "-c", commands + SEND_TO_DASK, book.root)
    closed = Closed(ran._replace(out=ran.out.splitlines()[0]))
    # A third of 2024's prior is to come: 300 × (1 − 0.25) ÷ 3.
    assert closed.reserve("break_even") == closed.reserve("selected") == pytest.approx(75)
    assert "ok       plug-in runoff-break-even 1.0: break_even" in ran.out
    assert "Break-even" in (closed.folder / "report.html").read_text("utf-8")
    (recorded,) = json.loads((closed.folder / "manifest.json").read_bytes())["plugins"]
    assert (recorded["name"], recorded["version"]) == ("runoff-break-even", "1.0")

    # This process has no plug-in, like a Dask worker on which it was forgotten.
    shards = pickle.loads((book.root / "shards").read_bytes())
    rows = pd.concat(run_method.fn(each.jobs[0].method, each, 60)[0][0].summary for each in shards)
    assert rows.status.tolist() == ["failed", "failed", "ok"]
    assert "lacks this build of the plug-in runoff-break-even 1.0" in rows.note.iloc[0]
    refused = book.run("reproduce", closed.id)
    assert refused.status == 2
    assert "runoff-break-even 1.0, which is missing" in refused.err
    book.settings["branches"] = {"motor": {"select": "chain_ladder"}}
    book.set(close={"methods": ["chain_ladder", "selected"]})
    assert book.run("verify").status == 0
    movement = book.close()["movement"].set_index("origin")
    assert movement.opening.sum() == pytest.approx(75)
    assert movement.closing.sum() == pytest.approx(55)
    assert pd.isna(movement.experience["2024"])  # and not another method's


def test_workers_run_it_and_the_cache_follows_its_setting_and_its_code(site, tmp_path):
    script = f"""{FILES["test_break_even.py"]}
import json, sys
from pathlib import Path
from flows.provenance import build
from reserving import Triangles
from reserving.assumptions import Settings
from reserving.closing.jobs import Job, perform
from reserving.contract import synthetic_book
from tasks.workers import Worker
from warehouse.cache import Cache
from warehouse.estimate_cache import EstimateCache

if not Path(sys.argv[1]).exists():
    test_break_even_keeps_the_contract()
book, job, reused = Triangles.from_frame(synthetic_book(0)), Job("break_even", "paid", ("a", "b", "c")), []
for given in ({{}}, {{"decay": 0.5}}, {{"break_even_expenses": 0.5}}, {{}}):
    settings = Settings.parse({{"defaults": given}})
    kept = EstimateCache(Cache(Path(sys.argv[1])), book, settings, build())
    reused.append(kept.recall(job).estimate is not None)
    kept.keep(job, result := perform(job.method, book, settings, "paid", {{}}), {{}})
done, there = Worker._ask(Worker().process, (perform, (job.method, book, settings, "paid", {{}})))
print(json.dumps([reused, there.summary.equals(result.summary), len(there.backtest)]))
"""
    for each in (site, edited(site, tmp_path, "1 - expenses", "0.9 - expenses")):
        ran = python(each, "-c", script, tmp_path / "cache")
        assert ran.status == 0, ran.err
        assert json.loads(ran.out) == [[False, True, False, False], True, 12]


@pytest.mark.parametrize(
    ("old", "new", "status", "said"),
    [
        ("", "", 0, ",590,150,"),  # 600 × (1 − 0.25) ÷ 3
        (
            '    "break_even",',
            '"mack",',
            2,
            'runoff-break-even 1.0 cannot be used. The method id "mack" is taken',
        ),
        ('["break_even_expenses"', '["tial"', 2, 'uses "tial", which is no assumption'),
    ],
)
def test_the_command_runs_it_or_refuses_it(site, tmp_path, old, new, status, said):
    (tmp_path / "cells.csv").write_text(CELLS)
    options = ["--method", "break_even", "--set", "break_even_expenses=0.25", "--format", "csv"]
    ran = python(
        edited(site, tmp_path, old, new),
        "-m",
        "runoff",
        "estimate",
        tmp_path / "cells.csv",
        *options,
    )
    assert ran.status == status, ran.err
    assert said in ran.out + ran.err
