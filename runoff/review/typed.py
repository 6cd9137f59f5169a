"""Numbers as people type them, and as Excel copies them."""

import math
import re

from reserving.errors import InputError

_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([, '’\u00a0\u202f]\d{3})+(\.\d*)?")


def ratio(text: str) -> float | None:
    """A factor, weight or loss ratio. 1,050 could be 1.05 or 1050, and is not guessed at."""
    if not (text := text.strip()):
        return None
    scale = 0.01 if text.endswith("%") else 1
    return _scaled(text.removesuffix("%"), scale, f'"{text}" is not a number. Write it as 1.05.')


def amount(text: str, units: int) -> float | None:
    """From the page's units to those of runoff.toml. Brackets make it negative."""
    if not (text := text.strip()):
        return None
    digits = re.sub(r"^\((.*)\)$", r"-\1", text).replace("−", "-")
    if _GROUPED.fullmatch(digits):
        digits = re.sub(r"[^-+.\d]", "", digits)
    value = _scaled(digits, units, f'"{text}" is not a number. Write it as 1250.5 or 1,250.5.')
    return int(value) if value.is_integer() and abs(value) < 1e15 else value


def whole(text: str, what: str) -> int:
    if not re.fullmatch(r"[0-9]{1,4}", text.strip()):
        raise InputError(f'"{text}" is not a whole number of {what}.')
    return int(text)


def word_or_ratio(text: str) -> str | float | None:
    return text.strip() if text.strip().isidentifier() else ratio(text)


def shown(value: object, units: int = 1) -> str:
    """For an input: typing it back gives the same value."""
    if isinstance(value, int | float):
        return f"{value / units:,.15g}"
    return "" if value is None else str(value)


def _scaled(text: str, scale: float, refusal: str) -> float:
    try:
        value = float(text.replace("−", "-")) * scale
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise InputError(refusal)
    return float(f"{value:.15g}")
