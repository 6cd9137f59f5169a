"""Fetching files from a store that fsspec knows: S3, a web server, FTP and the like.

fsspec's own `glob` and `exists` take a refusal or a fault for "no such file". Folders are walked
here with `ls` and `info` alone, so that only a store that says so has no file.
"""

import errno
import re
import time
from collections.abc import Callable, Iterator
from email.utils import parsedate
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

import fsspec

from extracts.errors import FeedError, PassingFault
from extracts.secrets import Secrets, masked
from extracts.settings import Feed

# Each store has its own word for when a file was last changed.
MODIFIED = ("LastModified", "mtime", "modify", "modificationTime", "last_modified", "updated")
FULL_DISK = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
About = dict[str, Any]


def fetch(
    feed: Feed,
    url: str,
    secrets: Secrets,
    wanted: Callable[[str], bool],
    new_file: Callable[[], Path],
) -> list[tuple[str, Path]]:
    """Copies of the files that a URL names, oldest first, each with its address."""
    options, files = secrets.options(feed.storage_options), []
    try:
        system, pattern = fsspec.url_to_fs(url, skip_instance_cache=True, **options)
        store = _Web(system) if "http" in system.protocol else _Store(system)
        for name, about in dict(store.find(pattern)).items():
            if wanted(name):
                system.get_file(name, str(target := new_file()))
                address = masked(system.unstrip_protocol(name))
                files.append((store.modified(name, about), address, target))
    except Exception as error:  # each store has errors of its own
        if isinstance(error, OSError) and error.errno in FULL_DISK:
            raise
        raise _fault(feed, error, secrets) from None
    return [(source, target) for _, source, target in sorted(files)]


def _fault(feed: Feed, error: Exception, secrets: Secrets) -> FeedError:
    if isinstance(status := getattr(error, "status", None), int) and status >= 400:
        said, lasting = f"the server answered {status}", status < 500 and status not in (408, 429)
    elif isinstance(error, FileNotFoundError):
        said, lasting = f"{masked(secrets.scrubbed(error))} is listed, but is not there", False
    else:
        said = secrets.scrubbed(error) or type(error).__name__
        lasting = isinstance(error, PermissionError | ImportError | ValueError | TypeError)
        lasting |= bool(re.search("Credentials|Authentication|error_perm", type(error).__name__))
    driver = ", and install the store's driver (runoff[s3] for S3, aiohttp for HTTP)"
    return (FeedError if lasting else PassingFault)(
        f'Feed "{feed.name}": {masked(feed.path or "")} cannot be read ({said}). Check path and '
        f"storage_options{driver if isinstance(error, ImportError) else ', and that the store is up'}."
    )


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
            else:
                yield pattern, about

    def _matches(self, folder: str, parts: list[str]) -> Iterator[tuple[str, About]]:
        part, *rest = parts
        if part == "**":
            yield from self._matches(folder, rest or ["*"])
        for about in self.within(folder):
            name = about["name"]
            last = name.rstrip("/").rpartition("/")[2]
            fits = fnmatchcase(last, part) or fnmatchcase(unquote(last), part)
            if about["type"] == "directory" and fits and (rest or part == "**"):
                yield from self._matches(name, parts if part == "**" else rest)
            elif about["type"] == "file" and fits and not rest:
                yield name, about

    def first_wildcard(self, pattern: str) -> int:
        return found.start() if (found := re.search(r"[*?[]", pattern)) else -1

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

    def modified(self, name: str, about: About) -> str:
        return str(next((about[key] for key in MODIFIED if about.get(key)), ""))


class _Web(_Store):
    """A folder is a page of links, and a question mark starts a query."""

    def first_wildcard(self, pattern: str) -> int:
        parts = urlsplit(pattern)
        found = -1 if parts.query else super().first_wildcard(parts.path)
        return found if found < 0 else found + len(pattern) - len(parts.path)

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

    def modified(self, name: str, about: About) -> str:
        stated = (about if "url" in about else self.about(name) or {}).get("Last-Modified")
        return time.strftime("%Y%m%d%H%M%S", parsed) if (parsed := parsedate(stated)) else ""
