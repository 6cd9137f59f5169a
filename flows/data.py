"""All that a close needs from the warehouse, read while it is open."""

from dataclasses import dataclass, replace

import pandas as pd

from flows.settings import Config
from flows.workspace import Workspace
from reports.files.csv_files import read_csv
from reports.files.folders import Published
from reserving.data.triangles import Triangles
from reserving.errors import InputError, nearest
from tasks.arguments import whole
from tasks.progress import say
from tasks.results import build_triangles
from warehouse import closes, loads
from warehouse.connection import Connection
from warehouse.movers import notable_claims
from warehouse.reconciliation import reconcile, unreconciled
from warehouse.scope import Scope


@dataclass(frozen=True)
class Earlier:
    close: Published
    config: Config
    known_then: Triangles
    restated: Triangles | None  # today's data, cut at that close's date, at its rates
    revalued: Triangles | None = None  # the same at today's rates; None where no rate converts


@dataclass(frozen=True)
class Data:
    triangles: Triangles
    reconciliation: pd.DataFrame
    past_ultimates: pd.DataFrame
    earlier: Earlier | None
    notable_claims: pd.DataFrame


def read_data(
    place: Workspace, connection: Connection, scope: Scope, last: Published | None
) -> Data:
    """From a connection that is in the scope."""
    triangles = _build(connection, scope, place.config)
    if triangles is None:
        raise InputError(f"No claim is dated on or before {scope.as_of}. Check --as-of.")
    _require_known_branches(place.config, triangles, loads.branches(connection, scope.loads))
    reconciliation = reconcile(connection, triangles)
    for row in unreconciled(reconciliation).itertuples():
        raise InputError(
            f'Branch "{row.branch}": the loaded rows have {row.loaded:,} {row.measure}, but the '
            f"triangles {row.in_triangles:,}. Either some origins are not valued at {scope.as_of} "
            "or a whole development_grain before it, or a waived check let in rows that fit no cell."
        )
    say(f"Built triangles, reconciled to the loaded rows. Branches: {len(triangles.branches)}")
    notable = notable_claims(connection, last.as_of if last else None)
    earlier = _earlier(place, connection, scope, last) if last else None
    past = closes.past_ultimates(connection, scope.as_of)
    return Data(triangles, reconciliation, past, earlier, notable)


def _build(connection: Connection, scope: Scope, config: Config) -> Triangles | None:
    return build_triangles(connection, whole(scope), whole(config.estimation))


def _require_known_branches(config: Config, triangles: Triangles, loaded: list[str]) -> None:
    """A misspelt name would leave a branch without the assumptions meant for it."""
    known = {name.casefold(): name for name in triangles.branches}
    for name in config.branches:
        if name in triangles.branches:
            continue
        meant = known.get(nearest(name.casefold(), known) or "")
        to_come = name in loaded or name.rpartition("/")[0] in loaded
        if meant and meant not in config.branches and not to_come:
            raise InputError(
                f'runoff.toml has assumptions for "{name}", which is no branch. '
                f'Did you mean "{meant}"?'
            )
        say(f'runoff.toml has assumptions for "{name}", which has no claims by {triangles.as_of}')


def _earlier(place: Workspace, connection: Connection, scope: Scope, last: Published) -> Earlier:
    """Both views of the earlier date are on today's calendar, so that they compare."""
    config = Config.parse(last.manifest["settings"], f"The manifest of {last.close_id}")

    def at_that_date(read: list[loads.Load] | None) -> Triangles | None:
        then = replace(scope, as_of=last.as_of, loads=read or scope.loads)
        then.enter(connection)
        return _build(connection, then, config)

    keys = [each["key"] for each in last.manifest["inputs"]]
    read, restated = loads.by_keys(connection, keys), at_that_date(None)
    known_then = None
    if {load.key for load in scope.loads} == set(keys):
        known_then = restated
    elif len(read) == len(keys) and config.close.year_end == scope.calendar.year_end:
        known_then = at_that_date(read)
    if known_then is None:
        # The warehouse has been started afresh since, or the fiscal year has changed.
        cells = read_csv(last.folder / "triangles.csv")
        known_then = Triangles.from_frame(
            cells, as_of=last.as_of, **config.close.calendar.model_dump()
        )
    return Earlier(last, config, known_then, restated)
