"""Fetching files from a store that fsspec knows: S3, a web server, FTP and the like.

fsspec's own `glob` and `exists` take a refusal or a fault for "no such file". Folders are walked
here with `ls` and `info` alone, so that only a store that says so has no file.
"""

import hashlib
import re
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from email.utils import parsedate
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

import fsspec

from extracts.errors import FULL_DISK, FeedError, TransientError, Unavailable
from extracts.secrets import PRIVATE, Secrets, masked
from extracts.settings import Feed
from extracts.sources.names import first_wildcard, folder_of, is_clutter
from extracts.sources.requests import Request
from extracts.sources.time_limit import TimeLimit

# Each store has its own word for when a file was last changed.
MODIFIED = ("LastModified", "mtime", "modify", "modificationTime", "last_modified", "updated")
# And for what changes whenever the content does. A time and a size may stay the same.
VERSIONS = ("ETag", "etag", "generation", "VersionId", "version_id")
# In these a folder is only the start of some names, and goes with its last file.
OBJECT_STORES = {"s3", "gcs", "abfs", "oss"}
About = dict[str, Any]


def fetch(
    feed: Feed,
    url: str,
    root: Path,
    secrets: Secrets,
    new_file: Callable[[], Path],
    request: Request,
    limit: TimeLimit,
) -> list[tuple[str, Path | None, str]]:
    """The files that a URL names, oldest first: each one's address, copy and version, if any.

    One whose version is already loaded is not copied.
    """
    options = secrets.options(feed.storage_options)
    files: list[tuple[str, Path | None, str]] = []
    progress = fsspec.Callback(hooks={"limit": lambda *_: limit.check()})
    try:
        with ExitStack() as stack:
            options = _checking_host_keys(feed, url, options, root)
            system, pattern = fsspec.url_to_fs(url, skip_instance_cache=True, **options)
            if "sftp" in system.protocol:
                limit.cancel_with(stack.callback(system.client.close))
            store, found = _store_of(system), []
            for name, listed in dict(store.find(pattern)).items():
                limit.check()
                about, address = store.detailed(name, listed), masked(system.unstrip_protocol(name))
                found.append((store.modified(about), address, name, store.version(name, about)))
            for _, address, name, version in sorted(found)[-1 if request.trial else 0 :]:
                limit.check()
                if version in request.loaded:
                    files.append((address, None, version))
                    continue
                system.get_file(name, str(target := new_file()), callback=progress)
                # If it was replaced meanwhile, the copy may be of either version.
                is_known = version and store.still(name, version)
                files.append((address, target, version if is_known else ""))
            if not files:
                store.require_folder(pattern)
    except Exception as error:  # each store has errors of its own
        if isinstance(error, FeedError) or getattr(error, "errno", None) in FULL_DISK:
            raise
        raise _fault(feed, error, secrets) from None
    return files


def _checking_host_keys(
    feed: Feed, url: str, options: dict[str, Any], root: Path
) -> dict[str, Any]:
    """In a chain such as zip://*.csv::sftp://…, a store's options are under its protocol."""
    *outer, last = url.split("::")
    if (protocol := last.partition("://")[0]) not in ("sftp", "ssh"):
        return options
    from extracts.sources.host_keys import with_host_key_check

    if outer or protocol in options:
        own = with_host_key_check(feed.name, last, options.get(protocol, {}), root)
        return options | {protocol: own}
    return with_host_key_check(feed.name, last, options, root)


def _store_of(system: fsspec.AbstractFileSystem) -> "_Store":
    protocols = {system.protocol} if isinstance(system.protocol, str) else set(system.protocol)
    if "http" in protocols:
        return _Web(system)
    return _Bucket(system) if protocols & OBJECT_STORES else _Store(system)


def _fault(feed: Feed, error: Exception, secrets: Secrets) -> FeedError:
    if isinstance(status := getattr(error, "status", None), int) and status >= 400:
        said, lasting = f"the server answered {status}", status < 500 and status not in (408, 429)
    elif isinstance(error, _Gone):
        said, lasting = secrets.scrubbed(error), error.lasting
    elif isinstance(error, FileNotFoundError):
        said, lasting = f"{masked(secrets.scrubbed(error))} is listed, but is not there", False
    else:
        said = secrets.scrubbed(error) or type(error).__name__
        lasting = isinstance(error, PermissionError | ImportError | ValueError | TypeError)
        lasting |= bool(
            re.search(
                "Credentials|Authentication|IncompatiblePeer|error_perm", type(error).__name__
            )
        )
    driver = ", and install the store's driver (runoff[s3], runoff[sftp], or aiohttp for HTTP)"
    passing = Unavailable if isinstance(error, _Gone) else TransientError
    return (FeedError if lasting else passing)(
        f'Feed "{feed.name}": {masked(feed.path or "")} cannot be read ({said}). Check path and '
        f"storage_options{driver if isinstance(error, ImportError) else ', and that the store is up'}."
    )


class _Gone(Exception):
    """Something is missing that the store's files depend on. A folder may yet be made."""

    def __init__(self, what: str, lasting: bool = False) -> None:
        super().__init__(what)
        self.lasting = lasting


class _Store:
    def __init__(self, system: fsspec.AbstractFileSystem) -> None:
        self.system = system

    def find(self, pattern: str) -> Iterator[tuple[str, About]]:
        """A file itself, the files in a folder, or those that match a pattern."""
        if (first := self.first_wildcard(pattern)) >= 0:
            cut = pattern.rfind("/", 0, first) + 1
            yield from self._matches(pattern[:cut], pattern[cut:].split("/"))
        elif about := self.about(pattern):
            if about["type"] == "directory":
                yield from self._matches(pattern, ["*"])
            elif not is_clutter(pattern):
                yield pattern, about

    def _matches(self, folder: str, parts: list[str]) -> Iterator[tuple[str, About]]:
        part, *rest = parts
        if part == "**":
            yield from self._matches(folder, rest or ["*"])
        for about in self.within(folder):
            name = about["name"]
            last = name.rstrip("/").rpartition("/")[2]
            fits = fnmatchcase(last, part) or fnmatchcase(unquote(last), part)
            hidden = last.startswith(".") and not part.startswith(".")
            if not fits or hidden or is_clutter(name):
                continue
            about = self.followed(about)
            if about["type"] == "directory" and (rest or part == "**"):
                yield from self._matches(name, parts if part == "**" else rest)
            elif about["type"] == "file" and not rest:
                yield name, about

    def first_wildcard(self, pattern: str) -> int:
        return first_wildcard(pattern)

    def require_folder(self, pattern: str) -> None:
        """No file must mean an empty folder, and not one that is gone."""
        if not self.about(folder_of(pattern) or "/"):
            raise _Gone("its folder does not exist")

    def followed(self, about: About) -> About:
        """A folder's entry, or what it leads to if it is a link."""
        name = about["name"]
        if about["type"] not in ("file", "directory"):
            about = self.about(name) or about
        if about["type"] not in ("file", "directory"):
            raise _Gone(f"{name} is a link that cannot be followed")
        return about | {"name": name}

    def about(self, name: str) -> About | None:
        try:
            return dict(self.system.info(name))
        except FileNotFoundError:
            return None

    def within(self, folder: str) -> list[About]:
        try:
            listed = self.system.ls(folder, detail=True)
        except FileNotFoundError:
            return []
        return [about for about in listed if about["name"].strip("/") != folder.strip("/")]

    def detailed(self, name: str, listed: About) -> About:
        return listed

    def modified(self, about: About) -> str:
        return str(next((about[key] for key in MODIFIED if about.get(key)), ""))

    def version(self, name: str, about: About) -> str:
        """Empty unless the store vouches for every byte, as a weak ETag does not."""
        tag = str(next((about[key] for key in VERSIONS if about.get(key)), ""))
        if tag in ("", "null") or tag.startswith("W/"):
            return ""
        options = re.sub(rf"(?i)(?:{PRIVATE})=[^&;]*", "", name.partition("?")[2])
        told = [masked(self.system.unstrip_protocol(name)), options, tag, about.get("size")]
        return hashlib.sha256(repr(told).encode()).hexdigest()

    def still(self, name: str, version: str) -> bool:
        self.system.invalidate_cache()
        return self.version(name, self.about(name) or {}) == version


class _Bucket(_Store):
    def require_folder(self, pattern: str) -> None:
        with suppress(PermissionError):  # it is there, and only some of it may be read
            if not self.about(pattern.partition("/")[0]):
                raise _Gone("its bucket does not exist", lasting=True)


class _Web(_Store):
    """A folder is a page of links, and a question mark starts a query."""

    def first_wildcard(self, pattern: str) -> int:
        parts = urlsplit(pattern)
        found = -1 if parts.query else super().first_wildcard(parts.path)
        return found if found < 0 else found + len(pattern) - len(parts.path)

    def require_folder(self, pattern: str) -> None:
        """A file's own folder need not have a page."""
        if self.first_wildcard(pattern) >= 0 or pattern.endswith("/"):
            super().require_folder(pattern)

    def about(self, name: str) -> About | None:
        try:
            about = dict(self.system.info(name))
        except FileNotFoundError as error:  # whatever went wrong, which is its cause
            if error.__cause__ and getattr(error.__cause__, "status", None) not in (404, 410):
                raise error.__cause__ from None
            return None
        asked, reached = urlsplit(name).path, urlsplit(about.get("url", name)).path
        is_page = about.get("mimetype") == "text/html"
        is_folder = is_page and unquote(reached) == unquote(asked).rstrip("/") + "/"
        return about | {"type": "directory"} if is_folder else about

    def within(self, folder: str) -> list[About]:
        """Without the links that sort the page, or lead out of it."""
        folder, found = folder.rstrip("/") + "/", {}
        for about in super().within(folder):
            link = about["name"].removeprefix(folder).removeprefix("./")
            if re.fullmatch(r"[^/?#:.][^/?#:]*/?", link):
                found[link] = about | {"name": folder + link}
        return list(found.values())

    def detailed(self, name: str, listed: About) -> About:
        return listed if "url" in listed else self.about(name) or {}

    def modified(self, about: About) -> str:
        stated = about.get("Last-Modified")
        return time.strftime("%Y%m%d%H%M%S", parsed) if (parsed := parsedate(stated)) else ""
