"""Rebuilding a published close from the loads and settings that it recorded."""

from dataclasses import replace
from pathlib import Path

from prefect import flow

from flows import provenance
from flows.booking import book
from flows.data import read_data
from flows.estimates import run_methods
from flows.feeds import judge
from flows.last_close import published_before, settings_of
from flows.recording import record_closes
from flows.scopes import loads_of, scope_of
from flows.settings import Config
from flows.tables import gather
from flows.workspace import Workspace
from reports.files.comparing import Comparison, compare
from reports.files.csv_files import read_csv
from reports.files.folders import Published, find_close
from reports.publishing import write_tables
from tasks.progress import say
from tasks.workers import pool_of


@flow(name="runoff-reproduce")
def reproduce(workspace: Path, close_id: str) -> Comparison:
    """How the rebuilt CSV files compare with the published ones."""
    today = Workspace.at(workspace)
    close = find_close(today.closes, close_id)
    manifest = close.manifest
    provenance.require_plugins(close)
    upgraded = manifest.versions["code"] != provenance.versions()["code"]
    upgraded |= bool(provenance.plugin_changes(close))
    config = settings_of(today, close).with_suites(manifest.suites)
    place = replace(today, config=_without_new_methods(config, close) if upgraded else config)
    last = published_before(place, close)
    for name, version in provenance.versions().items():
        if manifest.versions.get(name) != version and name not in ("code", "runoff"):
            say(f"{name} was {manifest.versions.get(name)} then, and is {version} now")
    with place.locked():
        with place.connect() as connection:
            record_closes(place, connection)
            scope = scope_of(place.config, loads_of(close, connection), close.as_of)
            verdict = judge(place, connection, scope, last)
            data = read_data(
                replace(place, backfilling=manifest.backfilled), connection, scope, last
            )
        with pool_of(1) as pool:
            estimates = run_methods(place, data.triangles, pool, use_cache=False)
        estimates, verdict = book(place.config, data, estimates, verdict)
        history = [find_close(place.closes, each) for each in manifest.earlier_closes]
        (folder := place.scratch / "reproduced").mkdir()
        tables = gather(place.config, data, verdict, estimates, history)
        write_tables(tables, folder)
        return compare(close, folder, upgraded)


def _without_new_methods(config: Config, close: Published) -> Config:
    summary = close.folder / "summary.csv"
    if config.close.methods or not summary.is_file():
        return config
    had = {"methods": read_csv(summary)["method"].unique().tolist()}
    return config.model_copy(update={"close": config.close.model_copy(update=had)})
