"""The chain ladder in live formulas, for an auditor to trace from a triangle to a reserve."""

from collections import defaultdict
from typing import Any

import numpy as np
from xlsxwriter.utility import xl_range, xl_rowcol_to_cell

from reports.finished import FinishedClose, records
from reserving.arrays import last_true

# By whether each ratio is used (u), its start (s) and its end (e).
AVERAGES = {
    "volume": "SUMPRODUCT({u},{e})/SUMPRODUCT({u},{s})",
    "regression": "SUMPRODUCT({u},{s},{e})/SUMPRODUCT({u},{s},{s})",
    "simple": "SUMPRODUCT({u}*({s}<>0)*{e}/({s}+({s}=0)))/SUMPRODUCT({u}*({s}<>0))",
    "max": "SUMPRODUCT(MAX({u}*({s}<>0)*{e}/({s}+({s}=0))))",
}
FIRST = 7  # the column of the first age; before it are the origin and its results
RESULTS = ("Latest", "To ultimate", "Share elapsed", "Ultimate", "Paid", "Reserve")


def write_text(sheet: Any, row: int, column: int, text: str, style: Any = None) -> None:
    """The writer would take text between these tags for markup of its own."""
    marked_up = text.startswith("<r>") and text.endswith("</r>")
    sheet.write_string(row, column, f"{text} " if marked_up else text, style)


def write_chain_ladder(book: Any, close: FinishedClose) -> None:
    sheet = book.add_worksheet("Chain ladder")
    styles = {
        "head": book.add_format({"bold": True, "bottom": 1, "align": "right"}),
        "title": book.add_format({"bold": True}),
        "given": book.add_format({"num_format": "#,##0.00", "font_color": "#2C6AA0"}),
        "set": book.add_format({"num_format": "0.0000", "font_color": "#2C6AA0"}),
        "money": book.add_format({"num_format": "#,##0.00"}),
        "factor": book.add_format({"num_format": "0.0000"}),
    }
    sheet.write_string(0, 0, "Blue figures are given; black ones are formulas. Ages are in months.")
    sheet.set_column(0, 0, 24)
    sheet.set_column(1, FIRST + len(close.triangles.ages), 15)
    sheet.freeze_panes(1, 1)
    parameters: dict[tuple[str, str], Any] = defaultdict(lambda: defaultdict(dict))
    for row in records(close.tables["parameters"].query("method == 'chain_ladder'")):
        parameters[row.branch, row.basis][row.name][row.key] = row.value
    reserves = defaultdict(list)
    for row in records(close.tables["reserves"].query("method == 'chain_ladder'")):
        reserves[row.branch, row.basis].append(row)
    top = 2
    for key, rows in sorted(reserves.items()):
        if key[1] == close.primary[key[0]]:
            top = _write_block(sheet, styles, top, close, rows, parameters[key]) + 2


def _write_block(
    sheet: Any, styles: dict[str, Any], top: int, close: FinishedClose, rows: list[Any], given: Any
) -> int:
    """One branch: its triangle, which ratios are used, and its factors. Returns the last row."""
    triangles, cell = close.triangles, xl_rowcol_to_cell
    origins = [triangles.labels.index(row.origin) for row in rows]
    amounts = triangles.amounts(rows[0].basis)[triangles.branches.index(rows[0].branch), origins]
    latest = last_true(~np.isnan(amounts))
    ages, count = triangles.ages[: latest.max() + 1].tolist(), len(rows)
    total, flags = top + count + 2, top + count + 6
    write_text(sheet, top, 0, f"{rows[0].branch}, on {rows[0].basis}", styles["title"])
    sheet.write_row(top + 1, 0, ["Origin", *RESULTS, *ages], styles["head"])
    labels = {
        total: "Total",
        total + 1: "Factor, then tail",
        total + 2: "To ultimate",
        flags - 1: "Ratios used",
    }
    for line, label in labels.items():
        sheet.write_string(line, 0, label, styles["title"])

    used = ~np.isnan(amounts[:, 1:] + amounts[:, :-1])
    factors = [given["factor"].get(str(age), 1.0) for age in ages[:-1]] + [given["tail"][""]]
    to_ultimate = np.cumprod(factors[::-1])[::-1]
    for at, row in enumerate(rows):
        line, age = top + 2 + at, int(latest[at])
        for label_line in (line, flags + at):
            sheet.write_string(label_line, 0, row.origin)
        for column, months in enumerate(ages):
            if not np.isnan(amounts[at, column]):
                sheet.write_number(line, FIRST + column, amounts[at, column], styles["given"])
            if column < len(ages) - 1 and used[at, column]:
                used[at, column] = f"{row.origin}:{months}" not in given["excluded"]
                sheet.write_number(
                    flags + at, FIRST + column, int(used[at, column]), styles["given"]
                )
        paid = row.ultimate - row.reserve
        sheet.write_formula(line, 1, cell(line, FIRST + age), styles["money"], row.latest)
        sheet.write_formula(
            line, 2, cell(total + 2, FIRST + age), styles["factor"], to_ultimate[age]
        )
        sheet.write_number(line, 3, triangles.elapsed[origins[at]], styles["set"])
        product = "*".join(cell(line, column) for column in (1, 2, 3))
        sheet.write_formula(line, 4, product, styles["money"], row.ultimate)
        sheet.write_formula(line, 5, cell(line, 1), styles["money"], paid)
        sheet.write_formula(
            line, 6, f"{cell(line, 4)}-{cell(line, 5)}", styles["money"], row.reserve
        )
    for column, name in ((1, "latest"), (4, "ultimate"), (6, "reserve")):
        added = f"SUM({xl_range(top + 2, column, total - 1, column)})"
        sheet.write_formula(
            total, column, added, styles["money"], sum(getattr(r, name) for r in rows)
        )

    average = given["assumption"].get("average", "volume")
    for link, factor in enumerate(factors):
        column = FIRST + link
        if link < len(ages) - 1 and _is_the_average(
            average, factor, amounts[used[:, link], link : link + 2]
        ):
            spans = {"u": (flags, column), "s": (top + 2, column), "e": (top + 2, column + 1)}
            ranges = {key: xl_range(r, c, r + count - 1, c) for key, (r, c) in spans.items()}
            sheet.write_formula(
                total + 1, column, AVERAGES[average].format(**ranges), styles["factor"], factor
            )
        else:
            sheet.write_number(total + 1, column, factor, styles["set"])
        later = f"PRODUCT({xl_range(total + 1, column, total + 1, FIRST + len(ages) - 1)})"
        sheet.write_formula(total + 2, column, later, styles["factor"], to_ultimate[link])
    return flags + count


def _is_the_average(average: str, factor: float, pairs: np.ndarray) -> bool:
    """Otherwise the actuary set the factor, or there was nothing to average."""
    start, end = pairs.T
    ratios = end[start != 0] / start[start != 0]
    if not len(ratios) or not start.sum():
        return False
    averages = {
        "volume": end.sum() / start.sum(),
        "regression": start @ end / (start @ start),
        "simple": ratios.mean(),
        "max": ratios.max(),
    }
    return bool(abs(averages[average] - factor) <= 1e-12 * abs(factor))
