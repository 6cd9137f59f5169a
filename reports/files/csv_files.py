"""CSV files that are the same bytes on every run, and safe to open in a spreadsheet."""

import codecs
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from reports.files.catalogue import TEXT_COLUMNS

_RUNS = re.compile(r"'*[=+@\t\r-]")
_ESCAPED = r"^'('*[=+@\t\r-])"


def _cell(value: object) -> str:
    if not isinstance(value, str):
        if isinstance(value, bool | np.bool_):
            return str(value).lower()
        return "" if pd.isna(value) else _number(value) if isinstance(value, float) else str(value)
    text = f"'{value}" if _RUNS.match(value) else value
    # Where the list separator is a semicolon, a spreadsheet would start a new cell at one.
    return '"' + text.replace('"', '""') + '"' if re.search(r'[",;\t\r\n]', text) else text


def _number(value: float) -> str:
    """To 15 digits, all that a float holds of a decimal amount."""
    return f"{value + 0.0:.15g}"


def _column(values: pd.Series) -> pa.Array:
    codes, distinct = pd.factorize(values)
    write = _number if values.dtype == float else _cell
    return pa.array(["", *map(write, distinct.tolist())], pa.large_string()).take(codes + 1)


def csv_text(table: pd.DataFrame) -> str:
    """A figure that does not exist is an empty cell. Text that would run gets an apostrophe."""
    comma = pa.scalar(",", pa.large_string())
    lines = pc.binary_join_element_wise(*(_column(table[name]) for name in table), comma)
    return "\n".join([",".join(table.columns), *lines.to_pylist(), ""])


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Excel takes a file for UTF-8 only if it is marked, so one that needs it is."""
    text = csv_text(table)
    path.write_bytes((b"" if text.isascii() else codecs.BOM_UTF8) + text.encode())


def read_csv(path: Path) -> pd.DataFrame:
    """A file of ours, with its text as it was before it was made safe."""
    table = pd.read_csv(
        path,
        dtype=dict.fromkeys(TEXT_COLUMNS, str),
        keep_default_na=False,
        na_values=[""],
    )
    for name in table.columns.intersection(TEXT_COLUMNS):
        table[name] = table[name].fillna("").str.replace(_ESCAPED, r"\1", regex=True)
    return table
