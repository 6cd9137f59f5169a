"""The command line: its arguments and exit statuses. Commands import lazily, so --help is instant."""

import argparse
import atexit
import gc
import importlib
import io
import os
import sys
from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import get_args

from extracts.kinds import Kind

DONE, BAD_INPUT, BLOCKED, BUSY = 0, 2, 3, 4
INTERRUPTED, UNHEARD = 130, 141  # as a shell reports Ctrl+C, and output that nobody read
# These change a workspace anyway, so they also bring its copy of the schema up to date.
WRITING = ("add-feed", "load", "check", "close", "backfill", "review", "serve")


def _day(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise argparse.ArgumentTypeError(
            f'"{text}" is not a date; write it as 2025-12-31'
        ) from None


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="runoff", description="Quarter-end claims reserving for general insurers."
    )
    parser.add_argument("--version", action="store_true", help="print the version")
    where = {"type": Path, "metavar": "DIR", "help": "the workspace (default: this folder)"}
    parser.add_argument("--workspace", default=Path(), **where)  # type: ignore[arg-type]
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")

    def command(module: str, name: str, about: str, *flags: str) -> argparse.ArgumentParser:
        own = commands.add_parser(name, help=about, description=f"{about[0].upper()}{about[1:]}.")
        own.set_defaults(module=module)
        if name not in ("init", "estimate", "schema"):
            own.add_argument("--workspace", default=argparse.SUPPRESS, **where)  # type: ignore[arg-type]
        if "as_of" in flags:
            own.add_argument(
                "--as-of", type=_day, metavar="DATE", help="the valuation date, a month's end"
            )
        if "set" in flags:
            own.add_argument(
                "--set",
                action="append",
                default=[],
                metavar="KEY=VALUE",
                help="a setting, as in runoff.toml; may be repeated",
            )
        return own

    own = command("setup", "init", "start a workspace")
    own.add_argument("folder", type=Path, metavar="DIR")
    own.add_argument("--example", choices=["insurer", "papers", "schedule-p"])
    own = command("setup", "add-feed", "inspect a source and add its feed to runoff.toml", "set")
    own.add_argument("source", metavar="SOURCE", help="a file, a folder, a pattern or a URL")
    own.add_argument("--query", metavar="SQL", help="for a database's URL")
    own.add_argument("--name")
    own.add_argument("--kind", choices=get_args(Kind))
    command("setup", "schema", "print the JSON Schema of runoff.toml, for editors")

    own = command(
        "closing", "close", "load, check, estimate and publish the last period-end", "as_of"
    )
    own.add_argument("--json", action="store_true", help="print only the outcome, as JSON")
    own.add_argument("--reopen", metavar="REASON", help="make a new version of a signed date")
    own = command("closing", "load", "load the extracts that are new")
    own.add_argument(
        "--full",
        action="store_true",
        help="fetch everything again; rows that a query no longer gives stop counting",
    )
    command("closing", "check", "load, run the checks alone, and write Data Docs", "as_of")
    own = command("closing", "backfill", "close each period-end between two dates, in order")
    own.add_argument("first", type=_day, metavar="FROM")
    own.add_argument("last", type=_day, metavar="TO")

    own = command(
        "estimate", "estimate", "estimate from one triangle file, with no workspace", "as_of", "set"
    )
    own.add_argument("file", type=Path, metavar="FILE")
    own.add_argument(
        "--method", action="append", metavar="ID", help="default: all; may be repeated"
    )
    own.add_argument("--format", choices=["table", "csv"], default="table")

    command("records", "history", "list the loads and the closes")
    own = command("records", "unload", "retract a mistaken load, without destroying it")
    own.add_argument("load", metavar="LOAD", help="its number in `runoff history`, or its file")
    own.add_argument("--reason", default="")
    own.add_argument("--undo", action="store_true", help="count it again")
    own = command("records", "purge", "list the loads that do not count and that no close read")
    own.add_argument("--yes", action="store_true", help="remove their rows for good")
    own = command("records", "diff", "compare two closes")
    own.add_argument("first", metavar="A")
    own.add_argument("second", metavar="B")
    own = command("signing", "verify", "check published folders against manifests and signatures")
    own.add_argument("close_id", nargs="?", metavar="CLOSE_ID", help="default: all")
    own.add_argument("--signers", type=Path, metavar="FILE", help="your own allowed-signers file")
    own = command("signing", "sign", "record your approval of a close")
    own.add_argument("close_id", metavar="CLOSE_ID")
    own.add_argument("--key", type=Path, required=True, metavar="FILE", help="your SSH key")
    own.add_argument("--comment", default="", metavar="TEXT")
    own = command("closing", "reproduce", "rebuild a close from its recorded loads and compare it")
    own.add_argument("close_id", metavar="CLOSE_ID")

    own = command("review", "review", "try assumptions on a close in the browser, and save them")
    own.add_argument("close_id", nargs="?", metavar="CLOSE_ID", help="default: the latest")
    own.add_argument("--port", type=int, default=0, metavar="N", help="default: any that is free")
    own.add_argument("--no-browser", action="store_true", help="only print the page's address")
    own = command("doctor", "doctor", "explain what is wrong with the set-up")
    own.add_argument(
        "--sources", action="store_true", help="also read from each source, without loading"
    )
    own = command(
        "serve", "serve", "run the daily check and the period-end close on their schedules"
    )
    own.add_argument(
        "--port", type=int, default=4200, help="of the Prefect server, if one is started"
    )
    return parser


def collect_seldom() -> None:
    """Prefect's imports make 400,000 lasting objects, and walking them again and again takes seconds."""
    gc.set_threshold(50_000, 20, 20)
    atexit.unregister(gc.freeze)
    atexit.register(gc.freeze)


def main(argv: Sequence[str] | None = None) -> int:
    parser = _parser()
    arguments = parser.parse_args(argv)
    if arguments.version:
        print(f"runoff {importlib.import_module('importlib.metadata').version('runoff')}")
        return DONE
    if not arguments.command:
        parser.print_help(sys.stderr)
        return BAD_INPUT
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding=None if stream.isatty() else "utf-8", errors="replace")
    collect_seldom()
    try:
        importlib.import_module("runoff.server").head_start(arguments.command)
        module = importlib.import_module(f"runoff.commands.{arguments.module}")
        if arguments.command in WRITING:
            importlib.import_module("runoff.json_schema").refresh(arguments.workspace)
        status = int(getattr(module, arguments.command.replace("-", "_"))(arguments))
        sys.stdout.flush()
        return status
    except KeyboardInterrupt:
        return INTERRUPTED
    except BrokenPipeError:
        for stream in (sys.stdout, sys.stderr):  # or Python would fail again as it exits
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        return UNHEARD
    except Exception as error:
        return _explain(error)


def _explain(error: Exception) -> int:
    """One paragraph for what a user can mend. Anything else is a fault of ours, and is raised."""
    from expectations.settings import GateError
    from extracts.errors import FeedError
    from reports.files.folders import FolderError
    from reports.files.os_errors import explained
    from reports.terminal import printable
    from reserving.errors import InputError
    from runoff.server import refusal
    from warehouse.connection import Busy, WarehouseError

    if isinstance(error, InputError | FeedError | WarehouseError | FolderError | GateError):
        message: str | None = str(error)
    else:
        message = explained(error) if isinstance(error, OSError) else refusal(error)
    if message is None:
        raise error
    print(printable(" ".join(message.split())), file=sys.stderr)
    return BUSY if isinstance(error, Busy) else BAD_INPUT
