"""The columns of a table of cells, with errors that name the row."""

from typing import Any, NoReturn

import numpy as np
import pandas as pd

from reserving.arrays import Array, Index, Mask
from reserving.errors import InputError


def refuse(frame: pd.DataFrame, rows: Mask, column: str, problem: str) -> NoReturn:
    row = int(np.argmax(rows))
    value = frame[column].iloc[row]
    shown = "an empty cell" if pd.isna(value) else f'"{value}"'
    raise InputError(f'Row {frame.index[row]}, column "{column}": {shown} {problem}.')


def numbers_in(frame: pd.DataFrame, name: str) -> Array:
    if name not in frame:
        return np.full(len(frame), np.nan)
    column = frame[name]
    if pd.api.types.is_numeric_dtype(column):
        values = column.to_numpy(float, na_value=np.nan)
        unreadable = np.isinf(values)
    else:
        values = pd.to_numeric(column, errors="coerce").to_numpy(float, na_value=np.nan)
        unreadable = ~np.isfinite(values) & column.notna().to_numpy()
    if unreadable.any():
        refuse(frame, unreadable, name, "is not a number. Correct it, or leave it empty")
    return values


def codes_of(frame: pd.DataFrame, name: str) -> tuple[Index, list[Any]]:
    codes, values = pd.factorize(frame[name])
    if (codes < 0).any():
        refuse(frame, codes < 0, name, "is not allowed here. Fill it in")
    return codes, values.tolist()
