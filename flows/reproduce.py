"""Rebuilding a published close from the loads and settings that it recorded."""

from dataclasses import replace
from pathlib import Path

from prefect import flow

from flows import provenance
from flows.data import read_data
from flows.estimates import run_methods
from flows.feeds import judge
from flows.settings import Config
from flows.tables import gather
from flows.workspace import Workspace
from reports.files.folders import FolderError, differences, find_close
from reports.publishing import write_tables
from tasks.progress import say
from warehouse.loads import by_keys


@flow(name="runoff-reproduce")
def reproduce(workspace: Path, close_id: str) -> list[str]:
    """How the rebuilt CSV files differ from the published ones: nothing, if they match."""
    today = Workspace.at(workspace)
    close = find_close(today.closes, close_id)
    manifest = close.manifest
    machine = today.config.model_dump(include={"warehouse", "compute"})
    place = replace(
        today,
        config=Config.parse(manifest["settings"] | machine, f"The manifest of {close.close_id}"),
    )
    last = manifest["previous_close"] and find_close(place.closes, manifest["previous_close"])
    for name, version in provenance.versions().items():
        if manifest["versions"].get(name) != version:
            say(f"{name} was {manifest['versions'].get(name)} then, and is {version} now")
    with place.locked():
        with place.connect() as connection:
            place.record_closes(connection)
            loads = by_keys(connection, [each["key"] for each in manifest["inputs"]])
            if len(loads) < len(manifest["inputs"]):
                raise FolderError(
                    f"The warehouse lacks loads that {close.close_id} read. Restore it from a "
                    "backup made since that close."
                )
            scope = place.scope(loads, close.as_of)
            verdict = judge(place, connection, scope, last)
            data = read_data(place, connection, scope, last)
        estimates = run_methods(place, data.triangles, reuse=False)
        (folder := place.scratch / "reproduced").mkdir()
        write_tables(gather(place.config, data, verdict, estimates), folder)
        tables = {name: sha for name, sha in manifest["outputs"].items() if name.endswith(".csv")}
        return differences(tables, folder)
