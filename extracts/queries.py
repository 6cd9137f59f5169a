"""Finding the parameter :since in a feed's query, where every other colon is just text."""

import re

_TOKENS = re.compile(
    r"""
      \bE'(?:[^'\\]|\\.|'')*'              # a string with backslash escapes
    | '[^']*' | "[^"]*" | `[^`]*`          # strings and quoted names
    | (?<!\w)\$(?P<tag>\w*)\$.*?\$(?P=tag)\$   # a dollar-quoted string
    | --[^\n]* | /\*.*?\*/                 # comments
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
