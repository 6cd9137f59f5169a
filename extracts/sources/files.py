"""Finding a feed's files, wherever they are, as plain local ones."""

import glob
import gzip
import os
import zipfile
import zlib
from collections.abc import Iterator
from datetime import date
from pathlib import Path, PurePosixPath
from tempfile import mkstemp
from typing import IO

from extracts import errors
from extracts.errors import FeedError
from extracts.extract import Extract, changed, stamp_of
from extracts.formats.charsets import CHUNK
from extracts.secrets import Secrets
from extracts.settings import Feed


def pull(
    feed: Feed, root: Path, scratch: Path, secrets: Secrets | None = None, since: date | None = None
) -> list[Extract]:
    """A feed's extracts, oldest first. Whatever must be fetched or unpacked goes in `scratch`.

    `since` is the value of :since in a query. With none, the query is asked for every row.
    """
    secrets = secrets or Secrets()
    if feed.url:
        from extracts.sources.databases import run_query

        target = _new_file(scratch)
        run_query(feed, root, target, secrets, since)
        return [Extract.of(f'the query of feed "{feed.name}"', target)]
    path = secrets.url(feed.path or "")
    files = _fetch(feed, path, scratch, secrets) if "://" in path else local_files(path, root)
    return [extract for source, file in files for extract in open_file(source, file, scratch)]


def open_file(source: str, path: Path, scratch: Path) -> list[Extract]:
    """A file itself, or what it holds if it is an archive."""
    try:
        stamp = stamp_of(path)
        extracts = [Extract.of(*member) for member in _unpack(source, path, scratch)]
    except (zipfile.BadZipFile, gzip.BadGzipFile, EOFError, zlib.error, RuntimeError) as error:
        raise FeedError(
            f"{source} cannot be unpacked ({error}). Send it again, whole and with no password."
        ) from None
    except (FileNotFoundError, IsADirectoryError, PermissionError) as error:
        raise FeedError(f"{source} cannot be read: {error.strerror}. Check its path.") from None
    if stamp_of(path) != stamp:
        raise changed(source)
    return extracts


def _is_clutter(name: str) -> bool:
    """What editors and operating systems leave beside a file."""
    path = PurePosixPath(name)
    return path.name.startswith(("~$", ".")) or "__MACOSX" in path.parts or path.name == "Thumbs.db"


def local_files(pattern: str, root: Path) -> list[tuple[str, Path]]:
    pattern = str(Path(pattern.replace("\\", "/")).expanduser())
    if (root / pattern).is_file():
        names = [pattern]
    else:
        pattern = f"{glob.escape(pattern)}/*" if (root / pattern).is_dir() else pattern
        # Path.glob takes no absolute pattern.
        found = glob.glob(pattern, root_dir=root, recursive=True)  # noqa: PTH207
        names = [name for name in found if (root / name).is_file()]
    files = [(Path(name).as_posix(), root / name) for name in names]
    files = [file for file in files if not _is_clutter(file[0])]
    return sorted(files, key=lambda file: (int(file[1].stat().st_mtime), file[0]))


def _fetch(feed: Feed, url: str, scratch: Path, secrets: Secrets) -> list[tuple[str, Path]]:
    from extracts.sources.stores import fetch

    return fetch(feed, url, secrets, lambda name: not _is_clutter(name), lambda: _new_file(scratch))


def _new_file(scratch: Path) -> Path:
    handle, name = mkstemp(dir=scratch)
    os.close(handle)
    return Path(name)


def _unpack(source: str, path: Path, scratch: Path) -> Iterator[tuple[str, Path]]:
    with path.open("rb") as file:
        magic = file.read(4)
    allowed = max(errors.ALWAYS_UNPACKED, errors.GREATEST_RATIO * path.stat().st_size)
    allowed = min(allowed, errors.LARGEST_UNPACKED)
    if magic[:2] == b"\x1f\x8b":
        with gzip.open(path) as packed:
            yield source, _copy(source, packed, scratch, allowed)
    elif magic == b"PK\x03\x04":
        with zipfile.ZipFile(path) as archive:
            members = [
                m for m in archive.infolist() if not m.is_dir() and not _is_clutter(m.filename)
            ]
            if sum(m.file_size for m in members) > allowed or len(members) > errors.MOST_MEMBERS:
                raise _too_large(source, allowed)
            if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
                yield source, path
                return
            for member in sorted(members, key=lambda member: member.filename):
                with archive.open(member) as content:
                    yield f"{source}/{member.filename}", _copy(source, content, scratch, allowed)
    else:
        yield source, path


def _copy(source: str, packed: IO[bytes] | gzip.GzipFile, scratch: Path, allowed: int) -> Path:
    target = _new_file(scratch)
    with target.open("wb") as file:
        while chunk := packed.read(CHUNK):
            if file.tell() + len(chunk) > allowed:
                raise _too_large(source, allowed)
            file.write(chunk)
    return target


def _too_large(source: str, allowed: int) -> FeedError:
    return FeedError(
        f"{source} unpacks past the limit of {allowed / 2**20:,.0f} MB and "
        f"{errors.MOST_MEMBERS:,} files. If it is sound, unpack it yourself and name the files."
    )
