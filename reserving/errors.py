"""The one error that callers of the mathematics need to tell from a fault of ours."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Data or assumptions that cannot be used as given. The message says what to change."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """The sentence that follows "unknown X": the nearest known word, or all of them."""
    words = list(known)
    nearest = get_close_matches(word, words, n=1)
    return f'Did you mean "{nearest[0]}"?' if nearest else f"Choose from {', '.join(words)}."
