"""The [[reasons]] of runoff.toml as sentences. The review page saves a change as `key = value`."""

import re
import tomllib
from collections.abc import Mapping, Sequence
from typing import Any

from markupsafe import Markup

from reports.finished import FinishedClose, ReportSettings
from reports.formats import figure, long_date, name_of, sentence, table
from reserving.assumptions import OTHER_ORIGINS
from reserving.data.triangles import BASES
from reserving.errors import InputError

CHANGE = re.compile(r"(?P<path>[\w.]+) (?:= (?P<value>.+)|is taken out)", re.DOTALL)
# Each is singular. Any other key is called by its own name.
SUBJECTS = {
    "average": "the average of link ratios",
    "periods": "the number of latest link ratios used",
    "drop_high": "the number of highest link ratios left out",
    "drop_low": "the number of lowest link ratios left out",
    "exclude": "the list of link ratios left out",
    "exclude_valuations": "the list of periods whose development is left out",
    "factors": "the development factor",
    "tail": "the tail factor",
    "tail_from": "the age from which the tail's curve is used",
    "tail_fit": "the span of ages to which the tail is fitted",
    "select": "the selection",
    "select_by_age": "the selection by age",
    "central": "the blend's booked figure",
    "ultimates": "the typed ultimate",
    "prior_pattern": "the prior pattern",
    "interest": "the discount rate",
}
BY_AGE = {"average", "periods", "drop_high", "drop_low", "factors", "tail", "select_by_age"}
BY_AGE |= {"credibility", "benchmark", "prior_pattern"}
PERCENTAGES = {"prior_loss_ratio", "trend", "severity_trend", "credibility", "quota_share"}
PERCENTAGES |= {"interest", "inflation", "future_inflation", "handling_ratio", "earned_share"}
AMOUNTS = {"adjustment", "ultimates", "retention", "limit", "large_loss"}
CHOICES = {
    "volume": "volume-weighted",
    "max": "the highest",
    "open_claims": "what the oldest open claims imply",
    "last_close": "the last close's",
    "exponential": "an exponential curve",
    "inverse_power": "an inverse power curve",
    "bondy": "Bondy's",
}


def reasons_table(close: FinishedClose) -> Markup:
    rows = [
        [
            long_date(each["date"]),
            " ".join(
                in_words(change, each.get("branches", []), close.settings)
                for change in each.get("changes", [])
            ),
            sentence(each["reason"]),
        ]
        for each in reversed(close.manifest.settings.get("reasons", []))
    ]
    columns = [(title, None) for title in ("Date", "Change", "Reason")]
    return table(columns, rows, "reasons") if rows else Markup()


def in_words(change: str, branches: Sequence[str], settings: ReportSettings) -> str:
    """Text of any other form is someone's own words, and is left as it is."""
    # A branch's name is not quoted, and may itself hold a dot or an equals sign.
    branch = max((name for name in branches if change.startswith(f"{name}.")), key=len, default="")
    found = CHANGE.fullmatch(change.removeprefix(f"{branch}.") if branch else change)
    if not found:
        return _as_typed(change)
    *path, key = found["path"].split(".")
    basis = path.pop() if path and path[-1] in BASES else ""
    where = " on ".join(filter(None, [branch or ".".join(path), basis]))
    subject = SUBJECTS.get(key, f"the {key.replace('_', ' ')}")
    try:
        value = tomllib.loads(f"value = {found['value']}")["value"] if found["value"] else None
    except tomllib.TOMLDecodeError:
        return _as_typed(change)
    if value is None:
        outcome = "is no longer set"
    elif value in ([], {}):
        outcome = "is emptied"
    else:
        outcome = f"is now {_value(key, value, settings)}"
    return sentence(f"{f'for {where}, ' * bool(where)}{subject} {outcome}")


def _as_typed(text: str) -> str:
    """It may open with a branch's name, whose capitals are not ours to change."""
    return text + sentence(text)[len(text) :]


def _all(words: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def _value(key: str, value: Any, settings: ReportSettings) -> str:
    selects = key in ("select", "select_by_age")
    if isinstance(value, Mapping):
        if selects and all(isinstance(weight, int | float) for weight in value.values()):
            return " plus ".join(f"{100 * w:.4g}% {_method(name)}" for name, w in value.items())
        return _all(
            [f"{_value(key, each, settings)} {_place(key, at)}" for at, each in value.items()]
        )
    if isinstance(value, list):
        if key == "exclude" and all(isinstance(each, list) and len(each) == 2 for each in value):
            return _all([f"{origin} from {age} months" for origin, age in value])
        return _all([_value(key, each, settings) for each in value])
    if isinstance(value, str):
        if selects:
            return _method(value)
        return f"“{value}”" if key in ("comment", "summary") else CHOICES.get(value, value)
    if not isinstance(value, int | float):
        return str(value)
    if key in AMOUNTS:  # whole, as in the sentences that are saved ready made
        return f"{settings.currency} {figure(value, 2 * bool(value % 1))}".strip()
    return f"{100 * value:.10g}%" if key in PERCENTAGES else f"{value:.10g}"


def _place(key: str, at: str) -> str:
    if at == OTHER_ORIGINS:
        return "for other origins"
    return f"from {at} months" if key in BY_AGE else f"for {at}"


def _method(choice: str) -> str:
    method, _, basis = choice.partition(":")
    try:
        name = name_of(method)
    except InputError:  # a plug-in's, since removed
        name = method
    return name + f" on {basis}" * bool(basis)
