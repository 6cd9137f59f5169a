"""What follows from the published folders: the warehouse's copy, the exports and the index."""

from contextlib import suppress
from datetime import date

from flows import signoff
from flows.workspace import Workspace
from reports.files.catalogue import STORED
from reports.files.folders import published
from reports.files.os_errors import explained
from reports.files.signatures import Approval, LockInDoubt
from warehouse import closes
from warehouse.connection import Connection, WarehouseError
from warehouse.exports import export_closes


def record_closes(place: Workspace, connection: Connection) -> None:
    """A folder is published first and recorded after, so a run may find one left to record."""
    closes.extend_tables(connection, STORED)
    known, approvals, rows = closes.recorded(connection), signoff.approvals(place), []
    for close in published(place.closes):
        manifest, approval = close.manifest, approvals.get(close.close_id, Approval())
        if approval.statements or close.reopened_because:
            signed = (approval.signers or None, approval.complete)
            rows.append((close.close_id, *signed, close.reopened_because))
        if known.get(close.close_id) != manifest.published_at:
            row = manifest.model_dump(include={*closes.DESCRIBED_BY})
            closes.record(connection, close.folder, row, manifest.load_keys, STORED)
    with suppress(LockInDoubt):  # the version that stood goes on standing
        if any(approval.unchecked for approval in approvals.values()):
            signoff.standing_before(place, date.max)
        closes.record_approvals(connection, rows)


def show_closes(place: Workspace) -> str:
    """Bring the index, the warehouse and the exports up to date. Returns what could not be."""
    from reports.publishing import write_index

    problems = []
    try:
        write_index(place.closes, place.config.report, place.scratch, signoff.approvals(place))
    except OSError as error:
        problems.append(f"The list of closes is out of date. {explained(error) or error}")
    try:
        with place.connect() as connection:
            record_closes(place, connection)
            export_closes(connection, place.root / "exports", place.scratch)
    except WarehouseError as error:
        problems.append(f"The next close will bring the warehouse and exports up to date. {error}")
    return " ".join(problems)
