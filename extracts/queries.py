"""The text of a feed's query, in which :since is a parameter and every other colon just text."""

import re

UNCONTROLLED = (
    "With :since, a deleted row or a correction older than the look-back is missed. Set "
    "control_query, so that either blocks the close"
)
_TOKENS = re.compile(
    r"""
      \bE'(?:[^'\\]|\\.|'')*'              # a string with backslash escapes
    | '[^']*' | "[^"]*" | `[^`]*`          # strings and quoted names
    | (?<!\w)\$(?P<tag>\w*)\$.*?\$(?P=tag)\$   # a dollar-quoted string
    | (?P<layout>(?:\s|--[^\n]*|/\*.*?\*/)+)   # spaces and comments
    | (?P<since>(?<![:\w]):since\b)
    """,
    re.VERBOSE | re.DOTALL | re.IGNORECASE,
)


def around_since(query: str) -> list[str]:
    """The query's text before, between and after its uses of the parameter."""
    parts, start = [], 0
    for token in _TOKENS.finditer(query):
        if token["since"]:
            parts.append(query[start : token.start()])
            start = token.end()
    return [*parts, query[start:]]


def uses_since(query: str | None) -> bool:
    return len(around_since(query or "")) > 1


def without_layout(query: str) -> str:
    """The same text for a query that has only been laid out or commented anew."""
    return _TOKENS.sub(lambda token: " " if token["layout"] else token[0], query).strip("; ")


def source_name(feed: str) -> str:
    """What stands in place of a file's name."""
    return f'the query of feed "{feed}"'
