"""The one error that callers of the mathematics need to tell from a fault of ours."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Data or assumptions that cannot be used as given. The message says what to change."""


def nearest(word: str, known: Iterable[str]) -> str | None:
    """The known word that this one may be a misspelling of."""
    return next(iter(get_close_matches(word, list(known), n=1)), None)


def suggestion(word: str, known: Iterable[str]) -> str:
    """The sentence that follows "unknown X": the nearest known word, or all of them."""
    words = list(known)
    meant = nearest(word, words)
    return f"Choose from {', '.join(words)}." if meant is None else f'Did you mean "{meant}"?'
