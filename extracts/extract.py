"""One file's content, which must not change while it is read."""

import hashlib
from dataclasses import dataclass
from pathlib import Path

from extracts.errors import FeedError, TransientError


@dataclass(frozen=True)
class Extract:
    """One file's content."""

    source: str  # as people know it: a path in the workspace, a URL without secrets, or a query
    path: Path
    sha256: str
    stamp: tuple[int, ...]

    @classmethod
    def of(cls, source: str, path: Path) -> "Extract":
        stamp = stamp_of(path)
        with path.open("rb") as file:
            extract = cls(source, path, hashlib.file_digest(file, "sha256").hexdigest(), stamp)
        extract.require_unchanged()
        return extract

    def require_unchanged(self) -> None:
        if stamp_of(self.path) != self.stamp:
            raise changed(self.source)


def stamp_of(path: Path) -> tuple[int, ...]:
    try:
        status = path.stat()
    except FileNotFoundError:
        return ()
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino


def changed(source: str) -> FeedError:
    return TransientError(
        f"{source} changed while it was being read, so nothing was loaded. Run again once it is "
        "whole, or have it written under another name and then renamed."
    )
