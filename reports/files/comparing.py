"""A published close's tables against the same tables rebuilt, perhaps by a later release."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from reports.files.catalogue import TABLES, Table
from reports.files.csv_files import read_csv
from reports.files.folders import Published, sha256_of

WORDS = ("note", "detail")
UNKNOWN = Table("", "")  # of a later release: none of its figures can be rebuilt
# Adding in another order can move a float's last digits.
RELATIVE, ABSOLUTE = 1e-9, 1e-6
COLUMNS = ["file", "row", "column", "published", "rebuilt"]


@dataclass
class Comparison:
    upgraded: bool  # another build of Runoff made the close
    identical: bool = True  # byte for byte
    damaged: list[str] = field(default_factory=list)  # files that are no longer as published
    figures: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=COLUMNS))
    reworded: int = 0
    rechecked: list[str] = field(default_factory=list)  # checks that now find something else


def compare(close: Published, rebuilt: Path, upgraded: bool) -> Comparison:
    """After an upgrade, only the files, columns and figures that the close had."""
    found, figures = Comparison(upgraded), []
    for name, sha256 in close.manifest.outputs.items():
        then, now = close.folder / name, rebuilt / name
        if not name.endswith(".csv") or (now.exists() and sha256_of(now) == sha256):
            continue
        found.identical = False
        if not then.is_file() or sha256_of(then) != sha256:
            found.damaged.append(name)
            continue
        table, old = TABLES.get(then.stem, UNKNOWN), read_csv(then)
        new = read_csv(now) if now.exists() else old[:0]
        cells = _differing_cells(name, table, old, new, upgraded)
        worded = cells["column"].isin(WORDS)
        found.reworded += int(worded.sum())
        if name == "checks.csv":
            found.rechecked = cells.loc[~worded, "row"].unique().tolist()
        elif table.figures:
            figures.append(cells[~worded])
    if figures:
        found.figures = pd.concat(figures, ignore_index=True)
    return found


def _differing_cells(
    name: str, table: Table, old: pd.DataFrame, new: pd.DataFrame, upgraded: bool
) -> pd.DataFrame:
    keys = [column for column in old if column in table.keys.split()]
    old, new = _by_row(old, keys), _by_row(new.reindex(columns=old.columns), keys)
    rows = old.index if upgraded and table.grows else old.index.union(new.index, sort=False)
    had = rows.isin(old.index)
    old, new = old.reindex(rows), new.reindex(rows)
    cells = []
    for column in old:
        differs = ~_same(old[column], new[column])
        if upgraded:
            differs &= old[column].notna().to_numpy() | ~had
        values = (rows.get_level_values(0), old[column].to_numpy(), new[column].to_numpy())
        row, published, rebuilt = (each[differs] for each in values)
        cells.append(
            pd.DataFrame(dict(zip(COLUMNS, (name, row, column, published, rebuilt), strict=True)))
        )
    return pd.concat([each.astype(object) for each in cells], ignore_index=True)


def _by_row(table: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Indexed by each row's keys in words, and its place among any rows with the same."""
    parts = table[keys].astype(object).fillna("").to_numpy()
    row = pd.Series([", ".join(filter(None, map(str, each))) for each in parts], dtype=object)
    index = pd.MultiIndex.from_arrays([row, row.groupby(row).cumcount()])
    return table.drop(columns=keys).set_index(index)


def _same(old: pd.Series, new: pd.Series) -> np.ndarray:
    a, b = (pd.to_numeric(each, errors="coerce").to_numpy(float) for each in (old, new))
    texts = [each.astype(object).fillna("").to_numpy() for each in (old, new)]
    return np.isclose(a, b, RELATIVE, ABSOLUTE) | (texts[0] == texts[1])
