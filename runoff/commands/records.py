"""The commands on what is already there: history, unload and diff."""

from argparse import Namespace

import pandas as pd

from flows import signoff
from flows.workspace import Workspace
from reports.files.folders import find_close, published
from reports.terminal import compare_closes, printable, text_table
from runoff.cli import DONE
from warehouse import loads


def history(arguments: Namespace) -> int:
    place, loaded = Workspace.at(arguments.workspace), pd.DataFrame()
    if place.warehouse.exists():
        with place.connect() as connection:
            loaded = loads.history(connection)
    closes = pd.DataFrame(
        [dict(close.manifest) for close in published(place.closes)],
        columns=["close_id", "published_at", "method", "reserve"],
    ).astype({"reserve": float})
    if approvals := signoff.approvals(place):
        closes["signed"] = [str(approval) for approval in approvals.values()]
    if any(reasons := [close.reopened_because or "" for close in published(place.closes)]):
        closes["reopened_because"] = reasons
    print(text_table(loaded) if len(loaded) else "Nothing has been loaded.", end="\n\n")
    print(text_table(closes) if len(closes) else "Nothing has been closed.")
    return DONE


def unload(arguments: Namespace) -> int:
    place = Workspace.at(arguments.workspace)
    with place.locked(), place.connect() as connection:
        load = loads.retract(
            connection, place.config.feeds, arguments.load, arguments.reason, arguments.undo
        )
    state = (
        "may count again"
        if arguments.undo
        else "is retracted. Its rows are kept, but no new close reads them"
    )
    print(printable(f"Load {load.load_id}, {load.source}, {state}."))
    return DONE


def diff(arguments: Namespace) -> int:
    root = Workspace.at(arguments.workspace).closes
    print(compare_closes(find_close(root, arguments.first), find_close(root, arguments.second)))
    return DONE
