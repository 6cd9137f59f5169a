"""Link ratios: which there are, which count, and how they are averaged."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from reserving.arrays import Array, Index, Mask, divide
from reserving.assumptions import FACTOR_KEYS, Assumptions
from reserving.case import Case
from reserving.data.calendar import parse_label
from reserving.errors import InputError


@dataclass(frozen=True)
class Links:
    """Link k leads from age k to age k + 1, and is measured from `head` to `foot`.

    Those are its own ends, unless the triangle has only year-ends and a short last diagonal.
    """

    head: Index  # b × link, positions of ages
    foot: Index
    exists: Mask  # b × o × link

    @property
    def width(self) -> Index:
        """b × link: how many links share its ratios."""
        return self.foot - self.head

    def ends(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of b × o × k values, those at which each ratio starts and ends."""
        if (self.width == 1).all():
            return values[..., :-1], values[..., 1:]
        start, end = (np.take_along_axis(values, at[:, None], 2) for at in (self.head, self.foot))
        return start, end


def find_links(case: Case) -> Links:
    """Where no origin joins two successive ages, ratios span a whole origin period instead."""
    observed, calendar = case.observed, case.triangles.calendar
    exists = observed[..., :-1] & observed[..., 1:]
    link = np.arange(exists.shape[2])
    head = np.tile(link, (len(exists), 1))
    foot = head + 1
    stride = calendar.origin_months // calendar.development_months
    gaps = ~exists.any(axis=1) & (link >= case.first[:, None]) & (link < case.horizon[:, None])
    for branch in np.flatnonzero(gaps.any(axis=1) & (1 < stride <= len(link))):
        seen, horizon = observed[branch], case.horizon[branch]
        pairs = (seen[:, :-stride] & seen[:, stride:]).sum(axis=0)
        phase = np.bincount(np.arange(len(pairs)) % stride, pairs).argmax()
        for first in range(phase, horizon, stride):
            last = min(first + stride, horizon)
            if gaps[branch, first:last].any() and (both := seen[:, first] & seen[:, last]).any():
                head[branch, first:last], foot[branch, first:last] = first, last
                exists[branch, :, first:last] = both[:, None]
    return Links(head, foot, exists)


def by_link(case: Case, links: Links, key: str, default: Any) -> np.ndarray:
    """b × link: an assumption that may be a table by age. An age goes to the nearest ratio."""
    values = np.full(links.head.shape, default, object if isinstance(default, str) else float)
    for branch, value in case.stated(key):
        if not isinstance(value, dict):
            values[branch] = value
            continue
        starts, half = case.triangles.ages[links.head[branch]], _months(case, links)[branch] / 2
        for age in sorted(value, key=lambda age: age in starts):
            nearest = (starts - half <= age) & (age < starts + half)
            values[branch, nearest] = value[age]
            if not nearest[: case.horizon[branch]].any():
                case.note(branch, f"{key} names no link ratio at age {age}", "idle_setting")
            elif age not in starts:
                case.note(branch, f"{key} is applied at this valuation's nearest ages")
    return values


def choose(case: Case, links: Links) -> tuple[Mask, Mask]:
    """b × o × link: the ratios within `periods`, and those of them that are not excluded."""
    recent = links.exists
    if any(case.stated("periods")):
        periods = by_link(case, links, "periods", np.inf)[:, None]
        recent = recent & (np.cumsum(recent[:, ::-1], axis=1)[:, ::-1] <= periods)
    used = recent.copy()
    for branch, cells in case.stated("exclude"):
        for origin, age in cells:
            used[branch] &= ~_cell(case, links, branch, origin, age)
    for branch, labels in case.stated("exclude_valuations"):
        for label in labels:
            used[branch] &= ~_valuations(case, links, branch, label)
    return recent, used


def without_extremes(case: Case, links: Links, used: Mask) -> Mask:
    """Each rule leaves an age as it is where it would leave it no ratio."""
    rules = ("drop_high", "drop_low", "drop_above", "drop_below")
    if not any(stated for key in rules for stated in case.stated(key)):
        return used
    high, low, above, below = (
        by_link(case, links, key, unset)[:, None]
        for key, unset in zip(rules, (0, 0, np.nan, np.nan), strict=True)
    )
    start, end = links.ends(case.amounts)
    ratios = np.where((start == 0) & (end != 0), np.copysign(np.inf, end), divide(end, start))
    ratios = np.where(used, ratios, np.nan)
    count = (~np.isnan(ratios)).sum(axis=1, keepdims=True)
    rank = np.argsort(np.argsort(ratios, axis=1, kind="stable"), axis=1)
    extreme = (rank < count) & ((rank < low) | (rank >= count - high)) & (count > high + low)
    beyond = (ratios >= above) | (ratios <= below)
    some_left = (beyond | extreme).sum(axis=1, keepdims=True) < count
    return used & ~extreme & ~(beyond & some_left)


def average(case: Case, kinds: np.ndarray, start: Array, end: Array) -> Array:
    """b × link averages of end ÷ start, of the kinds named. Both are 0 where not used."""
    averaged = divide(end.sum(axis=1), start.sum(axis=1))
    if not any(case.stated("average")):
        return averaged
    ratios, exists = divide(end, start, otherwise=0.0), start != 0
    logs = np.log(np.where(ratios > 0, ratios, 1.0))
    no_logarithm = (exists & (ratios <= 0)).any(axis=1)
    case.note(
        (no_logarithm & (kinds == "geometric")).any(axis=1),
        "ages with a ratio at or below zero have no geometric average, and take the volume's",
    )
    geometric = np.exp(divide(logs.sum(axis=1), exists.sum(axis=1)))
    others = {
        "simple": divide(ratios.sum(axis=1), exists.sum(axis=1)),
        "regression": divide((start * end).sum(axis=1), (start**2).sum(axis=1)),
        "max": np.fmax.reduce(np.where(exists, ratios, np.nan), axis=1),
        "geometric": np.where(no_logarithm, averaged, geometric),
    }
    for name, factors in others.items():
        averaged = np.where(kinds == name, factors, averaged)
    return averaged


def note_ignored(case: Case, uses: Sequence[str]) -> None:
    """Tell the reader of a method's figures which choices of factors are not in them."""
    ignored: dict[int, list[str]] = {}
    for key in (*FACTOR_KEYS, "tail_from"):
        for branch, value in case.stated(key):
            if key not in uses and value != Assumptions.model_fields[key].default:
                ignored.setdefault(branch, []).append(key)
    for branch, keys in ignored.items():
        borrows = any(note.code == "borrowed_tail" for note in case.notes[branch])
        within = " within the branch's own ages" * (borrows and "benchmark" in keys)
        case.note(branch, f"this method ignores {', '.join(keys)}{within}")


def _months(case: Case, links: Links) -> Index:
    return links.width * case.triangles.calendar.development_months


def _cell(case: Case, links: Links, branch: int, origin: str, age: int) -> Mask:
    """o × link: the ratio from an age; at another valuation's ages, the two that share its data."""
    starts, months = case.triangles.ages[links.head[branch]], _months(case, links)[branch]
    meets = (starts < age + months.max(initial=0)) & (age < starts + months)
    of_origin = np.array(case.triangles.labels)[:, None] == origin
    named = links.exists[branch] & of_origin & (starts == age if age in starts else meets)
    if not named.any():
        what = f"exclude names no link ratio at {origin}, age {age}"
        case.note(branch, f"{what}, so it no longer applies", "idle_setting")
    elif age not in starts:
        ages = " and ".join(str(each) for each in np.unique(starts[named.any(axis=0)]))
        case.note(branch, f"exclude of {origin}, age {age} is applied from age {ages} instead")
    return named


def _valuations(case: Case, links: Links, branch: int, label: str) -> Mask:
    """o × link: the ratios whose development falls in a period, wholly or in part."""
    period = _period(case, label)
    if period is None:
        example = f'"{case.triangles.labels[-1]}" or "{case.triangles.as_of:%Y-%m}"'
        case.skip(branch, f'exclude_valuations has "{label}": name a period, as in {example}')
        return np.zeros_like(links.exists[branch])
    first, last = period[0], sum(period) - 1
    opened, closed = (case.triangles.valuations[:, at[branch]] for at in (links.head, links.foot))
    named = links.exists[branch] & (opened < last) & (closed >= first)
    if not named.any():
        what = f"exclude_valuations names no link ratio in {label}"
        case.note(branch, f"{what}, so it no longer applies", "idle_setting")
    elif (named & (closed > last)).any():
        case.note(branch, f"exclude_valuations also leaves out the ratios that run on past {label}")
    return named


def _period(case: Case, label: str) -> tuple[int, int] | None:
    """The first month and the length of a period. A date names its month."""
    triangles = case.triangles
    if label in triangles.labels:
        origin = int(triangles.origins[triangles.labels.index(label)])
        return origin, triangles.calendar.origin_months
    try:
        month = label[:7] if label.count("-") == 2 and "/" not in label else label
        return parse_label(month, triangles.calendar.first_month)
    except InputError:
        return None
