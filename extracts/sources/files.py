"""Finding a feed's files, wherever they are, as plain local ones."""

import glob
import gzip
import os
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from tempfile import mkstemp
from typing import IO

from extracts import errors
from extracts.errors import FeedError, Unavailable
from extracts.extract import Extract, changed, stamp_of
from extracts.formats.charsets import CHUNK
from extracts.secrets import Secrets
from extracts.settings import Feed
from extracts.sources.incremental import Watermark
from extracts.sources.names import first_wildcard, folder_of, is_clutter
from extracts.sources.requests import Download, Request
from extracts.sources.time_limit import TimeLimit


def pull(
    feed: Feed,
    root: Path,
    scratch: Path,
    secrets: Secrets | None = None,
    since: Watermark | None = None,
    request: Request | None = None,
) -> list[Extract]:
    """A feed's extracts, oldest first. Whatever must be fetched or unpacked goes in `scratch`.

    With no watermark, or one of another database or query, a query is asked for every row.
    """
    limit, asked = TimeLimit(feed), request or Request()
    return limit.run(lambda: _pull(feed, root, scratch, secrets or Secrets(), since, asked, limit))


def _pull(
    feed: Feed,
    root: Path,
    scratch: Path,
    secrets: Secrets,
    since: Watermark | None,
    request: Request,
    limit: TimeLimit,
) -> list[Extract]:
    if feed.url:
        from extracts.sources.databases import run_query

        return [run_query(feed, root, _new_file(scratch), secrets, since, request, limit)]
    path = secrets.url(feed.path or "")
    if "://" in path:
        from extracts.sources.stores import fetch

        extracts: list[Extract] = []
        fetched = fetch(feed, path, root, secrets, lambda: _new_file(scratch), request, limit)
        for source, copy, version in fetched:
            if not copy:
                extracts += request.loaded[version]
                continue
            opened = open_file(source, copy, scratch)
            extracts += [Download(**vars(e), version=version) if version else e for e in opened]
        return extracts
    if not (files := local_files(path, root)):
        require_folder(feed, path, root)
    files = files[-1:] if request.trial else files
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
        remedy = "Check its path, and close it if it is open in Excel"
        raise FeedError(f"{source} cannot be read: {error.strerror}. {remedy}.") from None
    if stamp_of(path) != stamp:
        raise changed(source)
    return extracts


def _native(pattern: str) -> str:
    return str(Path(pattern.replace("\\", "/")).expanduser())


def local_files(pattern: str, root: Path) -> list[tuple[str, Path]]:
    pattern = _native(pattern)
    if (root / pattern).is_file():
        names = [pattern]
    else:
        pattern = f"{glob.escape(pattern)}/*" if (root / pattern).is_dir() else pattern
        # Path.glob takes no absolute pattern.
        names = glob.glob(pattern, root_dir=root, recursive=True)  # noqa: PTH207
        _require_listable(pattern, root)
    files = [(Path(name).as_posix(), root / name) for name in names]
    files = [(source, path) for source, path in files if not is_clutter(source)]
    for source, path in files:
        if path.is_symlink() and not path.exists():
            raise Unavailable(f"{source} is a link that leads nowhere. Mend it, or remove it.")
    files = [(source, path) for source, path in files if path.is_file()]
    return sorted(files, key=lambda file: (int(file[1].stat().st_mtime), file[0]))


def _require_listable(pattern: str, root: Path) -> None:
    """glob takes a folder that it may not list for an empty one."""
    for parent in Path(pattern).parents:
        if first_wildcard(str(parent)) < 0:
            break
        for name in glob.glob(f"{parent}/", root_dir=root, recursive=True):  # noqa: PTH207
            if not is_clutter(name) and not os.access(root / name, os.R_OK | os.X_OK):
                raise FeedError(f"{name} cannot be listed. Grant access, or leave it out of path.")


def require_folder(feed: Feed, pattern: str, root: Path) -> None:
    """No file must mean an empty folder, and not a share that is gone or shut.

    One in the workspace may be missing, as it is in a copy that was made without its extracts.
    """
    folder = root / folder_of(Path(_native(pattern)).as_posix())
    try:
        os.scandir(folder).close()
    except OSError as error:
        inside = Path(os.path.realpath(folder)).is_relative_to(root.resolve())
        if not (inside and isinstance(error, FileNotFoundError | NotADirectoryError)):
            raise Unavailable(
                f'Feed "{feed.name}": no file matches {feed.path}, and its folder cannot be read '
                f"({error.strerror}). Mount or restore the folder, or correct path."
            ) from None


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
                m for m in archive.infolist() if not m.is_dir() and not is_clutter(m.filename)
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
