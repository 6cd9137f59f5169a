"""The commands that help to write settings: init, add-feed and schema."""

import os
import re
import shlex
import subprocess
from argparse import Namespace
from contextlib import suppress
from pathlib import Path
from typing import Any

import tomli_w
from pydantic import ValidationError

from extracts.describing import describe
from extracts.formats.charsets import detect_encoding
from extracts.proposals import CLAIMS
from extracts.queries import UNCONTROLLED, uses_since
from extracts.secrets import PLACEHOLDER, PRIVATE, masked
from extracts.settings import Feed
from extracts.sources.files import local_files
from flows.setting_errors import explain
from flows.settings import CloseSettings, Config, ScheduleSettings
from flows.toml_files import read_toml
from flows.workspace import SETTINGS
from reports.terminal import printable
from reserving.errors import InputError
from runoff import examples, json_schema
from runoff.cli import DONE
from runoff.commands.blocks import secrets_for
from runoff.deployments import workspace_yaml
from runoff.options import parse_settings

IGNORED = ".runoff/\nwarehouse.*\nblocked/\nchecks/\nexports/\nrejected_rows.csv\nextracts/\n"
DATABASES = ("postgres", "sqlite", "mysql", "mariadb", "mssql", "oracle")
UNCONVERTED = "# Closes are signed byte for byte, so git must not convert line endings.\n* -text\n"


def _quoted(path: Path) -> str:
    return subprocess.list2cmdline([str(path)]) if os.name == "nt" else shlex.quote(str(path))


def _section(folder: Path, name: str, model: Any) -> Any:
    """One table of the settings, which may have no feed yet."""
    try:
        return model.model_validate(read_toml(folder / SETTINGS).get(name, {}))
    except ValidationError as error:
        raise InputError(f"{SETTINGS}, [{name}]{explain(error, model)}") from None


def init(arguments: Namespace) -> int:
    """It never overwrites. In a workspace that lacks prefect.yaml, it writes the files that are missing."""
    folder: Path = arguments.folder
    new = not (folder / SETTINGS).exists()
    if not new:
        if arguments.example or (folder / "prefect.yaml").exists():
            raise InputError(f"{folder} is already a workspace. Choose another folder.")
        closes = {}
    elif arguments.example and folder.exists() and any(folder.iterdir()):
        raise InputError(f"{folder} is not empty. An example needs a folder of its own.")
    else:
        closes = examples.write(arguments.example, folder)
    for root in closes or [folder]:
        close, schedule = (
            _section(root, "close", CloseSettings),
            _section(root, "schedule", ScheduleSettings),
        )
        written = {
            "prefect.yaml": workspace_yaml(root.resolve(), close, schedule, new),
            json_schema.FILE: json_schema.schema_text(),
            ".gitignore": IGNORED,
            ".gitattributes": UNCONVERTED,
        }
        ignored = root / ".gitignore"
        if new and ignored.exists() and b"extracts/" not in ignored.read_bytes().splitlines():
            written["extracts/.gitignore"] = "*\n"
        for name, text in written.items():
            if not (root / name).exists():
                (root / name).write_bytes(text.encode())
    print(f"{folder} is ready. Next:")
    for root, as_of in closes.items():
        print(f"  runoff close --workspace {_quoted(root)} --as-of {as_of}")
    if not closes:
        print(f"  runoff add-feed --workspace {_quoted(folder)} FILE")
    return DONE


def schema(arguments: Namespace) -> int:
    print(json_schema.schema_text(), end="")
    return DONE


def add_feed(arguments: Namespace) -> int:
    root: Path = arguments.workspace.resolve()
    if not (root / SETTINGS).is_file():
        raise InputError(f"There is no {SETTINGS} in {root}. Start a workspace with `runoff init`.")
    settings, close = read_toml(root / SETTINGS), _section(root, "close", CloseSettings)
    pattern, entry = _given(arguments, root)
    if any(other.get("name") == entry["name"] for other in settings.get("feeds", [])):
        raise InputError(f'There is already a feed "{entry["name"]}". Give another with --name.')
    waived = [
        waiver.get("check")
        for waiver in settings.get("waivers", [])
        if waiver.get("feed", entry["name"]) == entry["name"]
    ]
    waived += [check for check, level in settings.get("checks", {}).items() if level != "blocking"]
    try:
        with secrets_for(entry) as secrets:
            others = _sound_feeds(settings)
            found = describe(root, pattern, entry, others, close.first_month, secrets)
        remarks = found.decoded.remarks(found.source, waived)
    except ValidationError as error:
        raise InputError(f"--set{explain(error, Feed)}") from None

    _append(root / SETTINGS, found.entry)
    shown, decoded = _without_secrets(found.entry), found.decoded
    rejected = f" and {decoded.rejected:,} cannot; `runoff load` lists them"
    lines = [
        f"Added to {SETTINGS}:{_entry_text(shown)}",
        *(f"{found.source}: {taken}." for taken in found.read_as),
        f"{decoded.loaded:,} rows can be read{rejected * bool(decoded.rejected)}.",
        *remarks,
        *(f"{proposal}." for proposal in found.proposals),
    ]
    if shown != found.entry:
        lines.append(f"{SETTINGS} now holds what is shown as ***. Put ${{VARIABLE}} in its place.")
    if uses_since(found.entry.get("query")) and "control_query" not in found.entry:
        lines.append(f"{UNCONTROLLED}.")
    if found.entry["kind"] == "rates" and not close.currency:
        lines.append('Now set the books\' own currency under [close], as in currency = "EUR".')
    print(printable("\n".join(lines)))
    return DONE


def _given(arguments: Namespace, root: Path) -> tuple[str | None, dict[str, Any]]:
    """The local file, folder or pattern, if it is one, and the entry as the command line gives it."""
    source, settings, pattern = arguments.source, parse_settings(arguments.set), None
    if query := arguments.query or settings.get("query"):
        table = re.search(r'(?i)\bfrom\s+(?:[\w"]+\.)*"?(\w+)', str(query))
        name, where = table[1] if table else "query", {"url": source, "query": query}
    elif "://" in source and source.startswith(DATABASES):
        raise InputError('A database needs a query, as in --query "SELECT * FROM claims".')
    elif "://" in source or PLACEHOLDER.search(source):
        name, where = _name_of(Path(masked(source).partition("?")[0])), {"path": source}
    else:
        file = (Path(source) if local_files(source, Path.cwd()) else root / source).resolve()
        pattern = (file.relative_to(root) if file.is_relative_to(root) else file).as_posix()
        name, where = _name_of(file), {"path": pattern}
    entry = {"name": arguments.name or name, "kind": arguments.kind, **where}
    return pattern, {key: value for key, value in entry.items() if value} | settings


def _name_of(file: Path) -> str:
    name = file.name.split(".")[0]
    return (name.split("*")[0].rstrip("-_ ") or file.parent.name) if "*" in name else name


def _without_secrets(value: Any, key: str = "") -> Any:
    """An entry as it may be printed. A placeholder only names a secret."""
    if isinstance(value, dict) and key not in (
        "columns",
        "constants",
        "branches",
        "movement_types",
    ):
        return {name: _without_secrets(each, name) for name, each in value.items()}
    if key in ("url", "path"):
        bare = PLACEHOLDER.sub("", value)
        tells = re.search(rf"(?i)://[^:/@]*:.+@|(?:{PRIVATE})=[^&;]", bare)
        return masked(value) if tells else value
    is_secret = re.fullmatch(rf"(?i).*(?:{PRIVATE})", key) and PLACEHOLDER.sub("", str(value))
    return "***" if is_secret else value


def _sound_feeds(settings: dict[str, Any]) -> list[Feed]:
    feeds = []
    for entry in settings.get("feeds", []):
        with suppress(ValidationError):  # reading the settings as a whole will say why
            feeds.append(Feed.model_validate(entry))
    return feeds


def _entry_text(entry: dict[str, Any]) -> str:
    order = ["name", "kind", *(key for key in entry if key not in ("name", "kind"))]
    return "\n[[feeds]]\n" + "".join(f"{key} = {_toml(entry[key])}\n" for key in order)


def _append(path: Path, entry: dict[str, Any]) -> None:
    """Add the entry to the settings, if they are then sound."""
    encoding = detect_encoding(path, SETTINGS)
    draft = path.with_suffix(".partial")
    draft.write_text(path.read_text(encoding).rstrip("\x1a") + _entry_text(entry), "utf-8")
    try:
        if entry["kind"] in CLAIMS:
            Config.parse(read_toml(draft))
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _toml(value: Any) -> str:
    """Tables inline, so that the entry stays in one piece."""
    if isinstance(value, dict):
        return (
            "{ " + ", ".join(tomli_w.dumps({k: 0})[:-2] + _toml(v) for k, v in value.items()) + " }"
        )
    if isinstance(value, list):
        return f"[{', '.join(map(_toml, value))}]"
    return tomli_w.dumps({"value": value}).removeprefix("value = ").strip()
