"""What a close records of where its figures came from."""

import hashlib
import platform
from collections.abc import Mapping, Sequence
from datetime import date
from functools import cache
from importlib import metadata
from importlib.resources import files
from pathlib import Path

from flows.settings import Config
from reports.files.folders import Published
from warehouse.cache import digest
from warehouse.loads import Load

PACKAGES = ("flows", "tasks", "extracts", "warehouse", "expectations", "reserving", "reports")
LIBRARIES = ("runoff", "numpy", "scipy", "pandas", "duckdb", "great-expectations", "prefect")
# The commit of each earlier release, by the `code` that its manifests record.
RELEASES = {"f4aa628bd8d488fb": "1247184", "cd4f712b5965ba2b": "f23f16b"}


def release_name(made_by: Mapping[str, str]) -> str:
    """From a manifest's versions, or from `versions()`."""
    commit = RELEASES.get(made_by["code"])
    build = f"release {commit}" if commit else f"build {made_by['code']}"
    return f"Runoff {made_by['runoff']} ({build})"


@cache
def versions() -> dict[str, str]:
    """`code` tells apart two builds that carry the same version number."""
    code = hashlib.sha256()
    for package in PACKAGES:
        for path in sorted(Path(str(files(package))).rglob("*"), key=Path.as_posix):
            if path.suffix in (".py", ".sql", ".html", ".js", ".css"):
                code.update(path.read_bytes())
    libraries = {name: metadata.version(name) for name in LIBRARIES}
    return libraries | {"python": platform.python_version(), "code": code.hexdigest()[:16]}


def fingerprint(
    config: Config, loads: Sequence[Load], as_of: date, history: Sequence[Published]
) -> str:
    """Of everything that decides a close: with the same one, a rerun would publish the same."""
    keys = [load.key for load in loads]
    return digest(versions(), config.recorded(), keys, as_of, [each.close_id for each in history])


def gate_key(config: Config, loads: Sequence[Load], as_of: date, last: Published | None) -> str:
    """Of everything that decides a verdict, which the actuary's assumptions do not."""
    settings = {
        k: v
        for k, v in config.recorded().items()
        if k not in ("defaults", "branches", "reasons", "report")
    }
    read = [(load.key, load.load_id, load.source) for load in loads]
    return digest(versions(), settings, read, as_of, last and last.manifest.fingerprint)
