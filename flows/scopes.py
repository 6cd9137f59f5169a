"""Which loads a close reads, now or when it was published, and its scope over them."""

from datetime import date

from flows.settings import Config
from flows.workspace import Workspace
from reports.files.csv_files import write_csv
from reports.files.folders import FolderError, Published
from reserving.data.calendar import MONTHS
from warehouse.connection import Connection
from warehouse.loads import Load, by_keys, current, rejected_rows
from warehouse.scope import Scope


def current_loads(place: Workspace, connection: Connection) -> list[Load]:
    """The loads that a close would read now. Their rejected rows, if any, are written out."""
    loads = current(connection, place.config.feeds)
    if any(load.rows_rejected for load in loads):
        write_csv(rejected_rows(connection, loads), place.rejected_rows)
    else:
        place.rejected_rows.unlink(missing_ok=True)
    return loads


def loads_of(close: Published, connection: Connection) -> list[Load]:
    loads = by_keys(connection, close.manifest.load_keys)
    if len(loads) < len(close.manifest.inputs):
        raise FolderError(
            f"The warehouse lacks loads that {close.close_id} read. Restore it from a backup "
            "made since that close."
        )
    return loads


def scope_of(config: Config, loads: list[Load], as_of: date) -> Scope:
    close = config.close
    return Scope(loads, as_of, close.calendar, MONTHS[close.period], config.feeds, close.currency)
