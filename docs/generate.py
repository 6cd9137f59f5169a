"""Writes the manual's reference pages from the declarations in the code: `make docs`."""

import argparse
import inspect
import json
import re
import textwrap
from collections.abc import Iterable, Iterator
from importlib import import_module
from itertools import groupby, takewhile
from operator import attrgetter
from pathlib import Path
from typing import Any, get_args

from expectations.catalogue import Check, every_check
from extracts.kinds import COLUMNS, ON_REQUEST, OPTIONAL, OWN_SYNONYMS, REQUIRED, Kind
from reports.files.catalogue import TABLES
from runoff.cli import _parser
from runoff.json_schema import Schema, json_schema

GENERATED = "<!-- `make docs` writes this page from the code. Edit the declarations there. -->"
KEYS = """# Reference: keys

Every key of `runoff.toml`. [Settings](settings.md) introduces the file."""
COMMANDS = """# Reference: commands

Run them in the workspace, or give `--workspace DIR`. [Operations](operations.md#when-a-close-goes-wrong)
explains their exit statuses."""
CHECKS = """# Reference: checks

Every built-in check, by subject, with its severity unless `[checks]` gives another. [Checks](checks.md)
says how the gate runs, and how to waive a failure. "All" is every kind of feed. A check that is listed
with a setting runs only where that is set."""
FILES = """# Reference: columns

[Feeds](feeds.md#kinds) explains what Runoff reads, and [Outputs](outputs.md) what it writes."""
API = """# Reference: Python

The public names, which keep working from release to release. [Settings](settings.md#python) has an
example, and [Plug-ins](plugins.md) shows how to write a method."""
PUBLIC = {
    "reserving": "estimate Triangles Triangles.from_frame Triangles.to_frame Estimate InputError",
    "runoff": "close",
    "flows.close": "close Outcome",
    "reserving.registry": "method assumption Trait methods find DEVELOPMENT_KEYS TAIL_KEYS",
    "reserving.case": "Case Case.premium Case.values Case.stated Case.each Case.skip Case.note "
    "Case.record Case.random",
    "reserving.patterns": "chain_ladder_pattern additive_pattern prior_pattern timing_pattern "
    "pattern_from_increments",
    "reserving.projection": "Projection develop cut_to_elapsed spread developed_share "
    "sample_quantiles LEVELS",
    "reserving.contract": "check_method",
}
WITH_FIELDS = ("Estimate", "Outcome", "Projection")
TYPES = {"string": "text", "boolean": "true or false", "array": "list", "object": "table"}
NEEDS = {"since": "`:since`", "balances": "balances"}


def _table(header: str, rows: Iterable[Iterable[str]]) -> str:
    names = header.split(", ")
    lines = [names, ["---"] * len(names), *rows]
    return "\n".join(f"| {' | '.join(c.replace('|', '&#124;') for c in line)} |" for line in lines)


def _code(value: object) -> str:
    return f"`{json.dumps(value, ensure_ascii=False)}`"


def _values(key: Schema) -> Iterator[str]:
    for option in key.get("anyOf", [key]):
        if "enum" in option or "const" in option:
            yield from map(_code, option.get("enum") or [option["const"]])
        else:
            kind = option.get("format") or option.get("type", "object")
            yield TYPES.get(kind, kind)


def _key_row(name: str, key: Schema, required: bool) -> list[str]:
    default = "" if key.get("default", []) in ([], {}) else _code(key["default"])
    values = ", ".join(dict.fromkeys(_values(key)))
    # Whatever else may be written for these is only another spelling.
    values = {"text, number, date": "text", "text, integer": "text", "date, text": "date"}.get(
        values, values
    )
    return [f"`{name}`", values, "required" if required else default, key.get("description", "")]


def keys_page() -> Iterator[str]:
    schema = json_schema()
    yield KEYS
    for name, table in sorted(schema["properties"].items()):
        named = table.get("additionalProperties")
        title = f"[[{name}]]" if "items" in table else f"[{name}.NAME]" if named else f"[{name}]"
        reference = (table.get("items") or named or table).get("$ref", "")
        yield f"## `{title}`\n\n{table.get('description', '')}".strip()
        if name == "checks":
            yield "Its keys are the [checks' names](reference-checks.md)."
        elif name == "branches":
            yield "Its keys are those of [`[defaults]`](#defaults)."
        else:
            model = schema["$defs"][reference.rpartition("/")[2]]
            keys, required = model["properties"].items(), model.get("required", [])
            rows = (_key_row(key, about, key in required) for key, about in keys)
            yield _table("key, value, default, meaning", rows)


def _check_row(check: Check) -> list[str]:
    kinds = check.kinds.replace(", ".join(get_args(Kind)), "all")
    needs = f"; with {NEEDS.get(check.needs, f'`{check.needs}`')}" if check.needs else ""
    return [
        f"`{check.name}`",
        check.severity,
        (kinds or "none: it follows the methods") + needs,
        check.expects,
        check.remedy,
    ]


def checks_page() -> Iterator[str]:
    yield CHECKS
    checks = sorted(every_check(), key=lambda check: check.subject)
    for subject, own in groupby(checks, lambda check: check.subject):
        yield f"## {subject.capitalize()}"
        yield _table("check, severity, feeds, expects, remedy", map(_check_row, own))


def _argument(action: argparse.Action) -> str:
    value = "|".join(action.choices or ()) or action.metavar or action.dest.upper()
    return " ".join([*action.option_strings, *([str(value)] if action.nargs != 0 else [])])


def commands_page() -> Iterator[str]:
    yield COMMANDS
    # argparse has no public way to list its arguments, and its own help differs between Pythons.
    commands: Any = next(each for each in _parser()._actions if each.dest == "command")
    for name, command in commands.choices.items():
        own = [each for each in command._actions if each.dest not in ("help", "workspace")]
        usage = [_argument(each) if each.required else f"[{_argument(each)}]" for each in own]
        yield f"## `{name}`\n\n{command.description}\n\n    {' '.join(['runoff', name, *usage])}"
        if explained := [f"- `{_argument(each)}`: {each.help}" for each in own if each.help]:
            yield "\n".join(explained)


def _synonyms(column: str) -> str:
    by_kind = [f"in {kind}: {own[column]}" for kind, own in OWN_SYNONYMS.items() if column in own]
    unmatched = [
        f"in {kind}: only its own name" for kind, own in ON_REQUEST.items() if column in own
    ]
    return "; ".join([COLUMNS[column].synonyms, *by_kind, *unmatched])


def columns_page() -> Iterator[str]:
    yield FILES
    yield "## Feeds"
    kinds = (
        [f"`{kind}`", ", ".join(REQUIRED[kind]), ", ".join(OPTIONAL[kind])] for kind in REQUIRED
    )
    yield _table("kind, required, optional", kinds)
    yield "## Headers"
    yield _table("column, also known as", ([f"`{name}`", _synonyms(name)] for name in COLUMNS))
    yield "## Output tables"
    files = ([f"`{name}.csv`", ", ".join(table.columns)] for name, table in TABLES.items())
    yield _table("file, columns", files)


def _fields(found: type) -> str:
    """A dataclass's fields as they are declared, since their comments say what they hold."""
    _, body = inspect.getsource(found).split('"""\n\n', 1)
    return "\n".join(takewhile(str.strip, body.splitlines()))


def _entry(module: str, name: str) -> Iterator[str]:
    found = attrgetter(name)(import_module(module))
    found = getattr(found, "fn", found)  # a flow's function
    if not callable(found):
        said = ", ".join(found) if isinstance(found, tuple) else f"{found[0]} to {found[-1]}"
        yield f"### `{name}`\n\n{said}"
        return
    if inspect.isclass(found):
        yield f"### `{name}`"
    else:
        # Without annotations, whose text differs from one Python to the next.
        given = inspect.signature(found).parameters.values()
        bare = [each.replace(annotation=each.empty) for each in given if each.name != "self"]
        yield f"### `{name}`\n\n    {name}{inspect.Signature(bare)}"
    said = inspect.cleandoc(found.__doc__ or "")
    if not said or said.startswith(f"{name}("):  # a dataclass's own
        raise ValueError(f"{module}.{name} is public, and needs a docstring.")
    yield re.sub(r"(?ms)^>>>.*", lambda example: textwrap.indent(example[0], "    "), said)
    if name in WITH_FIELDS:
        yield _fields(found)


def api_page() -> Iterator[str]:
    yield API
    for module, names in PUBLIC.items():
        yield f"## `{module}`"
        for name in names.split():
            yield from _entry(module, name)


def pages() -> dict[str, str]:
    parts = {
        "reference-keys": keys_page(),
        "reference-commands": commands_page(),
        "reference-checks": checks_page(),
        "reference-columns": columns_page(),
        "reference-api": api_page(),
    }
    return {name: "\n\n".join([GENERATED, *page]) + "\n" for name, page in parts.items()}


if __name__ == "__main__":
    for name, text in pages().items():
        Path(__file__).with_name(f"{name}.md").write_bytes(text.encode())
