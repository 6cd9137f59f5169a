"""A workspace's folders, its settings, and the lock that lets one run at a time use it."""

import shutil
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import filelock

from flows.last_close import with_last_close
from flows.settings import Config
from flows.toml_files import read_toml
from reports.files.csv_files import write_csv
from reports.files.folders import FolderError, Published, published
from reports.files.os_errors import explained
from reports.files.signatures import Approval, LockInDoubt, Signatures, SignoffSettings
from reserving.data.calendar import MONTHS
from reserving.errors import InputError
from warehouse.approvals import record_approvals
from warehouse.cache import Cache
from warehouse.closes import record, recorded
from warehouse.connection import Busy, Connection, WarehouseError, open_warehouse
from warehouse.exports import export_closes
from warehouse.loads import Load, by_keys, current, rejected_rows
from warehouse.scope import Scope

SETTINGS = "runoff.toml"


@dataclass(frozen=True)
class Workspace:
    root: Path
    config: Config

    @classmethod
    def at(cls, root: Path | str) -> "Workspace":
        root = Path(root).resolve()
        if not (root / SETTINGS).is_file():
            raise InputError(
                f"There is no {SETTINGS} in {root}. Run this in a workspace, give --workspace, or "
                "start one with `runoff init`."
            )
        return cls(root, Config.parse(read_toml(root / SETTINGS)))

    @property
    def warehouse(self) -> Path:
        return self.root / "warehouse.duckdb"

    @property
    def closes(self) -> Path:
        return self.root / "closes"

    @property
    def rejected_rows(self) -> Path:
        return self.root / "rejected_rows.csv"

    @property
    def scratch(self) -> Path:
        return self.root / ".runoff" / "scratch"

    @property
    def cache(self) -> Cache:
        return Cache(self.root / ".runoff" / "cache")

    def connect(self) -> AbstractContextManager[Connection]:
        return open_warehouse(self.warehouse, self.config.warehouse)

    @contextmanager
    def locked(self) -> Iterator[None]:
        """The operating system holds the lock, so it goes with the process however that ends."""
        self.scratch.parent.mkdir(exist_ok=True)
        lock = filelock.FileLock(self.scratch.with_name("lock"), is_singleton=True)
        try:
            lock.acquire(timeout=self.config.warehouse.wait_seconds)
        except filelock.Timeout:
            raise Busy(
                f"Another run is using {self.root}. Run again when it has finished."
            ) from None
        try:
            self._clear_scratch(lock)
            self.scratch.mkdir(exist_ok=True)
            yield
        finally:
            self._clear_scratch(lock)
            lock.release()

    def _clear_scratch(self, lock: filelock.BaseFileLock) -> None:
        if lock.lock_counter == 1:
            shutil.rmtree(self.scratch, ignore_errors=True)

    def current_loads(self, connection: Connection) -> list[Load]:
        """The loads that a close would read now. Their rejected rows, if any, are written out."""
        loads = current(connection, self.config.feeds)
        if any(load.rows_rejected for load in loads):
            write_csv(rejected_rows(connection, loads), self.rejected_rows)
        else:
            self.rejected_rows.unlink(missing_ok=True)
        return loads

    def record_closes(self, connection: Connection) -> None:
        """A folder is published first and recorded after, so a run may find one left to record."""
        known, approvals, rows = recorded(connection), self.approvals(), []
        for close in published(self.closes):
            approval = approvals.get(close.close_id, Approval())
            if approval.statements or close.reopened_because:
                signed = (approval.signers or None, approval.complete)
                rows.append((close.close_id, *signed, close.reopened_because))
            if known.get(close.close_id) != close.manifest["published_at"]:
                record(connection, close.folder, close.manifest)
        with suppress(LockInDoubt):  # the version that stood goes on standing
            if any(approval.unchecked for approval in approvals.values()):
                self.standing_before(date.max)
            record_approvals(connection, rows)

    def show_closes(self) -> str:
        """Bring the index, the warehouse and the exports up to date. Returns what could not be."""
        from reports.publishing import write_index

        problems = []
        try:
            write_index(self.closes, self.config.report, self.scratch, self.approvals())
        except OSError as error:
            problems.append(f"The list of closes is out of date. {explained(error) or error}")
        try:
            with self.connect() as connection:
                self.record_closes(connection)
                export_closes(connection, self.root / "exports", self.scratch)
        except WarehouseError as error:
            problems.append(
                f"The next close will bring the warehouse and exports up to date. {error}"
            )
        return " ".join(problems)

    @property
    def signatures(self) -> Signatures | None:
        signoff = self.config.signoff
        return (
            self.signatures_by(self.root / Path(signoff.signers).expanduser()) if signoff else None
        )

    def signatures_by(self, signers: Path) -> Signatures:
        required = (self.config.signoff or SignoffSettings(signers=str(signers))).required
        return Signatures(self.root / "signatures", signers.absolute(), required)

    def approvals(self) -> dict[str, Approval]:
        """By close, oldest first. Empty where nobody is asked to sign."""
        signatures = self.signatures
        return {c.close_id: signatures.of(c) for c in published(self.closes)} if signatures else {}

    def signed(self, as_of: date) -> Published | None:
        """The date's latest version that is fully signed, which locks it."""
        signatures = self.signatures
        return signatures.locking(self.closes, as_of) if signatures else None

    def standing_before(self, as_of: date) -> list[Published]:
        """Of each earlier date, the signed version, or else the latest."""
        latest = {close.as_of: close for close in published(self.closes) if close.as_of < as_of}
        return [self.signed(day) or close for day, close in latest.items()]

    def last_close_before(self, as_of: date) -> Published | None:
        return max(self.standing_before(as_of), default=None)

    def loads_of(self, close: Published, connection: Connection) -> list[Load]:
        loads = by_keys(connection, [each["key"] for each in close.manifest["inputs"]])
        if len(loads) < len(close.manifest["inputs"]):
            raise FolderError(
                f"The warehouse lacks loads that {close.close_id} read. Restore it from a backup "
                "made since that close."
            )
        return loads

    def settings_of(self, close: Published) -> Config:
        """Those that a published close was made with, on this machine."""
        machine = self.config.model_dump(include={"warehouse", "compute"})
        settings = close.manifest["settings"] | machine
        config = Config.parse(settings, f"The manifest of {close.close_id}")
        before = [
            c for c in published(self.closes) if c.close_id == close.manifest["previous_close"]
        ]
        return with_last_close(
            config, before[0] if before else None, close.manifest.get("revaluation", {})
        )

    def scope(self, loads: list[Load], as_of: date) -> Scope:
        close = self.config.close
        covers = {
            feed.name: feed.premium_covers for feed in self.config.feeds if feed.premium_covers
        }
        return Scope(
            loads,
            as_of,
            close.calendar,
            MONTHS[close.period],
            dict(covers),
            feeds=self.config.feeds,
            currency=close.currency,
        )
