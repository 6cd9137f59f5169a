"""A TOML file as Notepad or a word processor may have left it."""

import re
import tomllib
from pathlib import Path
from typing import Any

from extracts.errors import FeedError
from extracts.formats.charsets import detect_encoding

_CURLY = re.compile(r'"(?:[^"\\\n]|\\.)*"|#.*|[“”„]([^“”"\n]*)[“”"]|[‘’]([^‘’\n]*)[‘’]')
_PATH = re.compile(r'^(\s*path\s*=\s*)"([^"\n]*\\[^"\n]*)"', re.MULTILINE)


def read_toml(path: Path) -> dict[str, Any]:
    return tomllib.loads(toml_text(path))


def toml_text(path: Path) -> str:
    """Valid TOML from any encoding and line end, curly quotes, and a Windows path's backslashes."""
    try:
        text = path.read_text(detect_encoding(path, path.name))
    except UnicodeError:
        raise FeedError(f"{path.name} is not readable text. Save it as UTF-8.") from None
    except OSError as error:
        raise FeedError(f"{path} cannot be read: {error.strerror}.") from None
    text = text.rstrip("\x1a")
    try:
        return _checked(text)
    except tomllib.TOMLDecodeError:
        text = _CURLY.sub(_straight, text.replace("\u00a0", " ").replace("\ufeff", ""))
    try:
        return _checked(text)
    except tomllib.TOMLDecodeError as error:
        raise FeedError(
            f'{path.name} is not valid TOML: {error}. Text goes in quotes, as in name = "claims", '
            "and numbers are written as 0.7."
        ) from None


def _checked(text: str) -> str:
    tomllib.loads(text := _PATH.sub(_forward_slashes, text))
    return text


def _straight(found: re.Match[str]) -> str:
    inside = found[1] if found[1] is not None else found[2]
    return found[0] if inside is None else f'"{inside}"'


def _forward_slashes(found: re.Match[str]) -> str:
    """In "extracts\\new", TOML would read a line break."""
    escaped = "\\" not in found[2].replace("\\\\", "")
    path = found[2].replace("\\\\", "/") if escaped else found[2].replace("\\", "/")
    return f'{found[1]}"{path}"'
