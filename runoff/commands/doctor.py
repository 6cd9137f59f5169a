"""runoff doctor: what is wrong with a set-up, and what to do about it."""

import shutil
import subprocess
import tempfile
from argparse import Namespace
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import yaml

from extracts.describing import try_source
from extracts.queries import UNCONTROLLED
from extracts.secrets import Secrets
from extracts.settings import Feed
from extracts.sources.files import local_files, require_folder
from extracts.sources.requests import Answer
from flows import signoff
from flows.workspace import Workspace
from reports.files.folders import differences, published
from reports.files.openssh import setup_fault
from reports.terminal import printable
from reserving import plugins
from reserving.errors import InputError
from reserving.registry import methods
from runoff.cli import BAD_INPUT, DONE
from runoff.commands.blocks import secrets_for
from runoff.deployments import crons, on_server
from runoff.server import configured_url, unreachable
from warehouse import loads
from warehouse.connection import WarehouseError, format_of, read_through

LEAST_FREE = 2**30
REWRITE = "Delete that file, and run `runoff init .` to write it again."
DRIVERS = {
    "postgres": ("psycopg", "postgres"),
    "s3:": ("s3fs", "s3"),
    "sftp:": ("paramiko", "sftp"),
}
# One of each kind of text file that is hashed or signed. They need not exist.
CHECKED_BYTES = (
    *(f"closes/2025-12-31/v1/{name}" for name in ("manifest.json", "summary.csv", "report.html")),
    *(f"signatures/2025-12-31/v1/{name}" for name in ("01.json", "01.json.sig")),
)


def doctor(arguments: Namespace) -> int:
    """It loads nothing, and reaches no source unless it is asked to."""
    place, status = Workspace.at(arguments.workspace), DONE
    probes: dict[str, Callable[[Workspace], str]] = {
        "settings": lambda place: (
            f"{len(place.config.feeds)} feeds, {len(place.config.method_ids)} methods"
        ),
        **{f"plug-in {each}": partial(_plugin, each) for each in plugins.installed()},
        "folder": _folder,
        **{
            f'feed "{feed.name}"': partial(_source if arguments.sources else _feed, feed)
            for feed in place.config.feeds
        },
        "warehouse": _warehouse,
        "closes": _closes,
        "signing": _signing,
        "git": _git,
        "prefect": _prefect,
        "schedules": _schedules,
        **(
            {"dask": lambda _: _installed("prefect_dask", "dask")}
            if place.config.compute.dask
            else {}
        ),
    }
    for name, probe in probes.items():
        try:
            print(printable(f"ok       {name}: {probe(place)}"))
        except (ValueError, WarehouseError, OSError, yaml.YAMLError) as error:
            print(printable(f"PROBLEM  {name}: {error}"))
            status = BAD_INPUT
    return status


def _plugin(plugin: plugins.Plugin, _: Workspace) -> str:
    if not (own := [id for id, each in methods().items() if each.plugin == plugin]):
        raise InputError(
            f"{', '.join(plugin.modules)} registers no method. Point its entry point at the "
            "module that uses @method."
        )
    return ", ".join(own)


def _folder(place: Workspace) -> str:
    try:
        tempfile.TemporaryFile(dir=place.root).close()
    except OSError as error:
        raise InputError(
            f"{place.root} cannot be written ({error.strerror}). Grant access."
        ) from None
    free = shutil.disk_usage(place.root).free
    if free < LEAST_FREE:
        raise InputError(f"only {free / 2**20:,.0f} MB are free. Free some space.")
    with place.locked():
        return f"writable, not in use, {free / 2**30:,.0f} GB free"


def _installed(module: str, extra: str) -> str:
    if not find_spec(module):
        raise InputError(f"{module} is not installed. Install runoff[{extra}].")
    return f"{module} is installed"


def _feed(feed: Feed, place: Workspace) -> str:
    secrets = Secrets(read_block=str)
    secrets.options(feed.storage_options)
    address = secrets.url(feed.url or feed.path or "")
    for scheme, driver in DRIVERS.items():
        if "://" in address and address.startswith(scheme):
            return _installed(*driver)
    if feed.url or "://" in address or "${secret:" in (feed.path or ""):
        return "its settings are whole; `runoff doctor --sources` tries the source"
    if files := local_files(address, place.root):
        return f"{len(files)} files"
    require_folder(feed, address, place.root)
    return _no_file(feed, place)


def _source(feed: Feed, place: Workspace) -> str:
    with secrets_for(feed.model_dump()) as secrets:
        found = try_source(feed, place.root, secrets, place.config.close.first_month)
    if not found:
        return _no_file(feed, place)
    extract, decoded = found
    told = [f"read {decoded.loaded:,} rows of {extract.source}"]
    if isinstance(extract, Answer) and extract.controls:
        totals = (f"{name} = {total:,f}" for name, total in extract.controls.items())
        told.append(f"control_query gives {', '.join(totals)}")
    elif feed.uses_since:
        told.append(UNCONTROLLED)
    return ". ".join(told)


def _no_file(feed: Feed, place: Workspace) -> str:
    if place.warehouse.exists() and feed.mode != "mirror":
        with place.connect() as connection:
            if loads.current(connection, [feed]):
                return "no file now, but earlier loads still count"
    path = feed.without_secrets()["path"]
    raise InputError(f"no file matches {path}. Put the extract there, or correct path.")


def _warehouse(place: Workspace) -> str:
    if not place.warehouse.exists():
        return "none yet; the first load makes it"
    with place.connect() as connection:
        read_through(connection)
        return f"format {format_of(connection, place.warehouse)}, {len(loads.history(connection))} loads"


def _closes(place: Workspace) -> str:
    closes = published(place.closes)
    for close in closes:
        if found := differences(close.manifest.outputs, close.folder):
            raise InputError(f"in {close.close_id}, {', '.join(found)}. Restore it from a backup.")
    return f"{len(closes)}, all as published"


def _signing(place: Workspace) -> str:
    if not (signatures := signoff.signatures(place)):
        return "runoff.toml has no [signoff], so no date is locked"
    if fault := setup_fault(signatures.signers):
        raise InputError(f"{fault}.")
    for close_id, approval in signoff.approvals(place).items():
        if approval.faults:
            raise InputError(f"in {close_id}, {approval.faults[0]}.")
    dates = sorted({close.as_of for close in published(signatures.root)})
    locked = [day for day in dates if signoff.signed(place, day)]
    return f"a trial signature holds, and {len(locked)} dates are locked"


def _git(place: Workspace) -> str:
    """Closes and signatures are checked byte for byte, so a clone must not convert line endings."""
    if not any((folder / ".git").exists() for folder in (place.root, *place.root.parents)):
        return "the workspace is not in git"
    if not _kept_as_they_are(place.root):
        raise InputError(
            "a clone with autocrlf would change the closes' line endings, and they would fail "
            f'`runoff verify`. Add the line "* -text" to {place.root / ".gitattributes"}, and commit it.'
        )
    return "line endings are left alone"


def _kept_as_they_are(root: Path) -> bool:
    def git(*arguments: str) -> list[str]:
        ran = subprocess.run(
            ["git", "-C", root, *arguments], capture_output=True, text=True, errors="replace"
        )
        if ran.returncode > 1:
            raise OSError(ran.stderr)
        return ran.stdout.splitlines()

    try:
        ignored = git("check-ignore", *CHECKED_BYTES)
        attributes = git("check-attr", "text", *CHECKED_BYTES)
    except OSError:  # there is no git here, or it will not read another user's repository
        path = root / ".gitattributes"
        return path.is_file() and b"* -text" in path.read_bytes().splitlines()
    return all(line.endswith(": unset") or line.split(":")[0] in ignored for line in attributes)


def _prefect(place: Workspace) -> str:
    from prefect.settings import get_current_settings

    if not configured_url():
        home = get_current_settings().home
        return f"no server is configured, so each run starts its own, with its records in {home}"
    if problem := unreachable():
        raise InputError(problem)
    _require_own_deployments(place)
    return "the configured server answers"


def _require_own_deployments(place: Workspace) -> None:
    """One set of schedules for this workspace, under a name that no other has."""
    path = place.root / "prefect.yaml"
    written = yaml.safe_load(path.read_text("utf-8")) if path.exists() else None
    entries = written.get("deployments") or [] if isinstance(written, dict) else []
    to_deploy, deployed = {entry.get("name") for entry in entries}, set()
    for workspace, deployment in on_server():
        if workspace == place.root and deployment.schedules:
            deployed.add(deployment.name)
        elif workspace != place.root and workspace.is_absolute() and deployment.name in to_deploy:
            raise InputError(
                f'deploying prefect.yaml would replace "{deployment.name}", the deployments of '
                f"{workspace}. {REWRITE}"
            )
    if len(deployed) > 1:
        raise InputError(
            f"this workspace is scheduled more than once, as {' and '.join(sorted(deployed))}. "
            "Delete all but one name's deployments, with `prefect deployment delete`."
        )
    if deployed and to_deploy and not deployed & to_deploy:
        raise InputError(
            f'this workspace is deployed as "{min(deployed)}", and deploying prefect.yaml would '
            f"schedule it twice. {REWRITE}"
        )


def _schedules(place: Workspace) -> str:
    path: Path = place.root / "prefect.yaml"
    if not path.exists():
        return "no prefect.yaml; `runoff init .` writes one"
    config, text = place.config, path.read_text("utf-8")
    yaml.safe_load(text)
    months = crons(config.close, config.schedule)["period_close"].split()[3]
    if f" {months} " not in text or config.schedule.timezone not in text:
        raise InputError(
            "prefect.yaml has other months or another time zone than runoff.toml. Correct it, or "
            "delete it and run `runoff init .`; then deploy it again."
        )
    return "prefect.yaml follows the calendar"
