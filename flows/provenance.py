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
from reserving import plugins
from reserving.errors import InputError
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
    packages = {name: metadata.version(name) for name in LIBRARIES}
    packages |= {each.name: each.version for each in plugins.installed()}
    return packages | {"python": platform.python_version(), "code": code.hexdigest()[:16]}


def build() -> str:
    """Of all the code that decides a figure."""
    return digest(versions(), [each.code for each in plugins.installed()])


def plugin_changes(close: Published) -> list[str]:
    """How the installed plug-ins differ from those that a close was made with, in sentences."""
    then = {each.name: (each.version, each.code) for each in close.manifest.plugins}
    now = {each.name: (each.version, each.code) for each in plugins.installed()}

    def state(build: tuple[str, str] | None) -> str:
        return f"{build[0]} (build {build[1]})" if build else "not installed"

    return [
        f"The plug-in {name} was {state(then.get(name))} then, and is {state(now.get(name))} now."
        for name in sorted(then | now)
        if then.get(name) != now.get(name)
    ]


def require_plugins(close: Published) -> None:
    """Those without which its figures cannot be rebuilt."""
    here = [each.name for each in plugins.installed()]
    for each in close.manifest.plugins:
        if each.methods and each.name not in here:
            raise InputError(
                f"{close.close_id} was made with the plug-in {each.name} {each.version}, "
                f"which is missing. Install it to reproduce {', '.join(each.methods)}."
            )


def fingerprint(
    config: Config, loads: Sequence[Load], as_of: date, history: Sequence[Published]
) -> str:
    """Of everything that decides a close: with the same one, a rerun would publish the same."""
    keys = [load.key for load in loads]
    earlier = [each.close_id for each in history]
    return digest(build(), config.recorded(), config.suites, keys, as_of, earlier)


def gate_key(config: Config, loads: Sequence[Load], as_of: date, last: Published | None) -> str:
    """Of everything that decides a verdict, which the actuary's assumptions do not."""
    settings = {
        k: v
        for k, v in config.recorded().items()
        if k not in ("defaults", "branches", "reasons", "report")
    }
    read = [(load.key, load.load_id, load.source) for load in loads]
    return digest(
        versions(), settings, config.suites, read, as_of, last and last.manifest.fingerprint
    )
