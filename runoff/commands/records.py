"""The commands on what is already there: history, unload, purge and diff."""

from argparse import Namespace

import pandas as pd

from flows import purge as purging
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
        if loaded["purged_utc"].isna().all():
            del loaded["purged_utc"]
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
        else "is retracted. No new close reads it, and only a purge removes its rows"
    )
    print(printable(f"Load {load.load_id}, {load.source}, {state}."))
    return DONE


def purge(arguments: Namespace) -> int:
    place = Workspace.at(arguments.workspace)
    found = purging.purge(place, confirmed=arguments.yes)
    if not found.loads:
        print("Nothing to purge: each load that has rows counts, or a close or a check needs it.")
        return DONE
    table = pd.DataFrame(
        [(e.load_id, e.feed, e.source, e.rows_loaded + e.rows_rejected) for e in found.loads],
        columns=["load", "feed", "source", "rows"],
    )
    rows = f"{table['rows'].sum():,} rows of {len(table):,} loads"
    lines = [
        f"Purged {rows}, and gave back {found.freed / 2**20:,.1f} MB."
        if arguments.yes
        else f"Nothing was changed. `runoff purge --yes` removes these {rows} for good."
    ]
    if copies := [path.relative_to(place.root).as_posix() for path in found.copies]:
        verb = "were" if arguments.yes else "would be"
        lines.append(f"These may quote the rows, and {verb} deleted too: {', '.join(copies)}")
    if found.left:
        lines.append(f"These may hold the rows, and are yours to delete: {', '.join(found.left)}")
    print(text_table(table), printable("\n".join(lines)), sep="\n\n")
    return DONE


def diff(arguments: Namespace) -> int:
    root = Workspace.at(arguments.workspace).closes
    print(compare_closes(find_close(root, arguments.first), find_close(root, arguments.second)))
    return DONE
