"""Secrets named in settings, as ${VARIABLE} or ${secret:block}, and keeping them out of errors."""

import os
import re
from collections.abc import Callable
from typing import Any
from urllib.parse import quote, unquote

from extracts.errors import FeedError

PLACEHOLDER = re.compile(r"\$\{(secret:)?([\w.-]+)\}")
_PASSWORD = re.compile(r"(://[^:/@]*:)(.*)(@)", re.DOTALL)
_OPTIONS = re.compile(r"\?[^/]*=.*", re.DOTALL)
_HARMLESS = {"endpoint_url", "region_name", "profile", "known_hosts", "host_key_policy"}
# How the name of an option that holds a secret ends.
PRIVATE = r"pass\w*|pwd|secret|token|key|sig\w*"


def masked(url: str) -> str:
    """A URL without its password and its options, where tokens travel."""
    if "://" not in url:
        return url
    return _OPTIONS.sub("?***", _PASSWORD.sub(r"\1***\3", url))


class Secrets:
    """Fills placeholders in, and remembers the values so that no message repeats one."""

    def __init__(self, read_block: Callable[[str], str] | None = None) -> None:
        self._read_block = read_block
        self._values: set[str] = set()

    def url(self, text: str) -> str:
        """In a URL's password a secret is escaped, so that it may hold any character."""

        def fill(found: re.Match[str]) -> str:
            within = "://" in text[: found.start()] and "@" in text[found.end() :]
            return quote(self._value(found), safe="") if within else self._value(found)

        url = PLACEHOLDER.sub(fill, text)
        if password := _PASSWORD.search(url):
            self._values |= {password[2], unquote(password[2])}
        if "://" in url and (options := _OPTIONS.search(url)):
            private = re.findall(rf"(?i)(?:{PRIVATE})=([^&;]+)", options[0])
            self._values |= {options[0], *private, *map(unquote, private)}
        return url

    def options(self, value: Any, key: str = "") -> Any:
        if isinstance(value, dict):
            return {name: self.options(each, name) for name, each in value.items()}
        if isinstance(value, str):
            value = PLACEHOLDER.sub(self._value, value)
            if key not in _HARMLESS:
                self._values.add(value)
        return value

    def scrubbed(self, error: object) -> str:
        """What an error says, on one line and without any secret."""
        text = str(error)
        for value in sorted(filter(None, self._values), key=len, reverse=True):
            text = text.replace(value, "***").replace(quote(value, safe=""), "***")
        return " ".join(text.split())[:400].rstrip(".")

    def _value(self, found: re.Match[str]) -> str:
        if found[1] and self._read_block:
            value = self._read_block(found[2])
        elif found[1] or found[2] not in os.environ:
            raise FeedError(f"The settings use {found[0]}, which is not set. Set it and run again.")
        else:
            value = os.environ[found[2]]
        self._values.add(value)
        return value
