"""A workspace's folders, its settings, and the lock that lets one run at a time use it."""

import shutil
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from pathlib import Path

import filelock

from flows.settings import Config
from flows.toml_files import read_toml
from reserving.errors import InputError
from warehouse.cache import Cache
from warehouse.connection import Busy, Connection, open_warehouse

SETTINGS = "runoff.toml"


@dataclass(frozen=True)
class Workspace:
    root: Path
    config: Config
    backfilling: bool = False  # its closes are recomputed with hindsight, and were never booked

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
