"""Tables for a terminal, and the comparison of two closes."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from reports.files.csv_files import read_csv
from reports.files.folders import Published
from reports.finished import booked_rows, records


def printable(text: object) -> str:
    """Without the control characters by which text could steer a terminal."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "?", str(text))


def text_table(table: pd.DataFrame) -> str:
    """Figures to the right and text to the left. A figure that does not exist is left blank."""
    amounts = table.select_dtypes("float").abs().to_numpy()
    digits = 0 if (amounts >= 100_000).any() else 2
    columns = []
    for name in table:
        numeric = pd.api.types.is_numeric_dtype(table[name])
        cells = [name] + [
            ""
            if pd.isna(value)
            else f"{round(value, digits) + 0:,.{digits}f}"
            if isinstance(value, float)
            else printable(value)
            for value in table[name].tolist()
        ]
        width = max(map(len, cells))
        columns.append([cell.rjust(width) if numeric else cell.ljust(width) for cell in cells])
    return "\n".join("  ".join(row).rstrip() for row in zip(*columns, strict=True))


def booked_summary(close: Published) -> pd.DataFrame:
    """The booked reserve of each branch, then the totals."""
    rows = booked_rows(read_csv(close.folder / "summary.csv"), close.manifest.method)
    totals = read_csv(close.folder / "total.csv")
    totals["branch"] = "total, " + totals["scope"]
    table = pd.concat([rows, totals])[["branch", "latest", "ultimate", "reserve", "se", "p95"]]
    missing = table["reserve"].isna()
    return (
        table.assign(note=missing.map({True: "NO FIGURE", False: ""})) if missing.any() else table
    )


def booked_warnings(close: Published) -> list[str]:
    """Booked figures that are missing."""
    checks = read_csv(close.folder / "checks.csv")
    missing = checks[(checks["check"] == "no_booked_figure") & ~checks["passed"]]
    return [f"{row.severity}: {row.check}: {row.note}" for row in records(missing)]


def compare_closes(first: Published, second: Published) -> str:
    """Booked reserves, every method's, and the settings and inputs that differ."""
    keys = ["branch", "basis", "method"]
    booked = _side_by_side(["branch"], *(booked_summary(close) for close in (first, second)))
    every = _side_by_side(
        keys, *(read_csv(close.folder / "summary.csv") for close in (first, second))
    )
    moved = every[(every["change"] != 0) & every[["before", "after"]].notna().any(axis=1)]
    parts = [f"Booked reserves, from {first.close_id} to {second.close_id}\n{text_table(booked)}"]
    if first.as_of == second.as_of:
        parts.append(
            f"Methods that moved\n{text_table(moved)}" if len(moved) else "No method moved."
        )
    compared: list[Any] = [
        ("Settings", *(dict(_flat(close.manifest.settings)) for close in (first, second))),
        ("Suites", *(dict(_flat(dict(close.manifest.suites))) for close in (first, second))),
        ("Inputs", *(_inputs(close) for close in (first, second))),
        ("Versions", first.manifest.versions, second.manifest.versions),
    ]
    for title, before, after in compared:
        changed = [
            f"  {key}: {before.get(key, 'none')} -> {after.get(key, 'none')}"
            for key in sorted({*before, *after})
            if before.get(key) != after.get(key)
        ]
        parts.append("\n".join([title, *changed]) if changed else f"{title} are the same.")
    return printable("\n\n".join(parts))


def _side_by_side(keys: list[str], before: pd.DataFrame, after: pd.DataFrame) -> pd.DataFrame:
    sides = {"before": before.set_index(keys)["reserve"], "after": after.set_index(keys)["reserve"]}
    both = pd.concat(sides, axis=1, sort=False).astype(float)
    return both.assign(change=both["after"] - both["before"]).reset_index()


def _inputs(close: Published) -> dict[str, str]:
    return {f"{each.feed}, {each.source}": each.sha256[:12] for each in close.manifest.inputs}


def _flat(value: Any, place: str = "") -> Iterator[tuple[str, Any]]:
    if isinstance(value, list) and value and isinstance(value[0], Mapping):
        value = {each.get("name", number): each for number, each in enumerate(value, 1)}
    if isinstance(value, Mapping):
        for key, each in value.items():
            yield from _flat(each, f"{place}.{key}".lstrip("."))
    else:
        yield place, value
