"""One synthetic book, laid out as regulators' forms and annual reports lay out theirs."""

import csv
import io
from itertools import accumulate

YEARS = range(2016, 2026)
# Every origin pays these shares of its cost, so the chain ladder is exact.
SHARES = (30, 20, 15, 10, 8, 6, 5, 3, 2, 1)
UNITS = {year: 100 + 10 * (year - 2016) for year in YEARS}
PAID = {year: [UNITS[year] * share for share in SHARES[: 2026 - year]] for year in YEARS}
TO_DATE = {year: list(accumulate(row)) for year, row in PAID.items()}
RESERVE = sum(100 * UNITS[year] - TO_DATE[year][-1] for year in YEARS)


def as_csv(rows):
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue()


def padded(cells, width, filler=""):
    return [*cells, *[filler] * (width - len(cells))]


def schedule_p(part, numbers_apart=False):
    """With the numbers of its lines in a column of their own, or else in its origins, with leaders."""
    title, extra = {
        2: (
            "INCURRED NET LOSSES AND DEFENSE AND COST CONTAINMENT EXPENSES REPORTED AT YEAR END ($000 OMITTED)",
            [["DEVELOPMENT", ""], ["One Year", "Two Year"]],
        ),
        3: (
            "CUMULATIVE PAID NET LOSSES AND DEFENSE AND COST CONTAINMENT EXPENSES REPORTED AT YEAR END ($000 OMITTED)",
            [
                ["Number of Claims Closed With Loss Payment", "Number of Claims Closed Without Loss Payment"],
                ["", ""],
            ],
        ),
    }[part]  # fmt: skip

    def line(number, label, cells):
        if numbers_apart:
            return [f"{number}.", label, *cells]
        return [f"{number}. {label}......", *(cell and f"....{cell}" for cell in cells)]

    lead = [""] * numbers_apart
    return [
        [f"SCHEDULE P - PART {part}B - PRIVATE PASSENGER AUTO LIABILITY/MEDICAL"],
        [*lead, "Years in Which", *padded([title], 10), *extra[0]],
        [*lead, "Losses Were", *range(1, 13)],
        [*lead, "Incurred", *YEARS, *extra[1]],
        line(1, "Prior", ["000", *(f"{200 * n:,}" for n in range(1, 10)), "200", "400"]),
        *(
            line(
                year - 2014,
                year,
                [*["XXX"] * (year - 2016), *(f"{paid:,}" for paid in TO_DATE[year]), 731, "XXX"],
            )
            for year in YEARS
        ),
        *[line(12, "Totals", [*[""] * 10, "7,510", "400"])] * (part == 2),
    ]


def s_19_01(basis="Accident year [AY]", dated=True, future=""):
    """Claims paid, and the best estimate beneath them."""

    def table(title, code, summaries, figures):
        ages = [*range(10), "10 & +"]
        codes = [f"C{code + 10 * age:04}" for age in (*range(11), 16, 17)]
        rows = {"Prior": ("R0100", [*[""] * 10, 70], [70, 70])} | {
            f"N-{2025 - year}".removesuffix("-0"): (
                f"R0{10 * (year - 2000)}",
                padded(figures[year], 11, future),
                [figures[year][-1], sum(figures[year])],
            )
            for year in YEARS
        }
        count = len(summaries)
        return [
            [],
            [title],
            ["(absolute amount)"],
            ["", "", *padded(["Development year"], 13), *summaries],
            ["Year", "", *ages],
            ["", "", *codes[:11], "", "", *codes[11 : 11 + count]],
            *([year, row, *cells, "", row, *sums[:count]] for year, (row, cells, sums) in rows.items()),
            [*[""] * 13, "Total", "R0260", *(sum(row[2][n] for row in rows.values()) for n in range(count))],
        ]  # fmt: skip

    unpaid = {year: [100 * UNITS[year] - paid for paid in TO_DATE[year]] for year in YEARS}
    return [
        ["S.19.01.21"],
        ["Non-life insurance claims" + ", at 31 December 2025" * dated],
        ["Total Non-Life Business"],
        ["Accident year / Underwriting year", "Z0020", basis],
        *table("Gross Claims Paid (non-cumulative)", 10, ["In Current year", "Sum of years (cumulative)"], PAID),
        *table("Gross undiscounted Best Estimate Claims Provisions", 200, ["Year end (discounted data)"], unpaid),
    ]  # fmt: skip


def annual_report():
    """Origins across the top, with estimates of the ultimate over the payments."""
    words = "One Two Three Four Five Six Seven Eight Nine"
    ages = ["At end of accident year"]
    ages += [f"{word} year{'s' * (word != 'One')} later" for word in words.split()]

    def section(amount):
        return [
            [label, "", *(amount(year, age) for year in YEARS[: 10 - age])]
            for age, label in enumerate(ages)
        ]

    return [
        ["Claims development"],
        ["Accident year", "2015 and prior", *YEARS, "Total"],
        ["", *["£m"] * 12],
        ["Estimate of ultimate claims cost:"],
        *section(lambda year, _: 100 * UNITS[year]),
        ["Cumulative payments:"],
        *section(lambda year, age: TO_DATE[year][age]),
        ["Liability in the balance sheet", 70, *(100 * UNITS[y] - TO_DATE[y][-1] for y in YEARS), RESERVE + 70],
    ]  # fmt: skip
