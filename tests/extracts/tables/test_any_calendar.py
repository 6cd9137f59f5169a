"""Any book, however its calendar is written and its page laid out, gives the clean book's reserve or is refused."""

import random
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest

from extracts.errors import FeedError
from extracts.settings import Feed
from reserving import InputError, Triangles, estimate
from reserving.assumptions import Settings
from reserving.data.calendar import GRAINS, Calendar, month_end, month_start, year_end_before
from tests.extracts.tables.published import as_csv
from warehouse.files import read_triangle_file

DRESSINGS = (
    *("increments", "padded", "transposed", "prior", "ratios", "factors", "second table"),
    "no first age",
)


@dataclass
class Book:
    length: int
    step: int
    first_month: int
    increments: dict  # by the origin's first month and the valuation's month

    @classmethod
    def drawn(cls, draw):
        length = draw.choice([12, 12, 12, 6, 3, 1])
        step = draw.choice([length, length, *(n for n in GRAINS if length / 4 <= n < length)])
        first_month = draw.choice([0, 0, draw.randrange(12)])
        start = 2015 * 12 + first_month + length * draw.randrange(4)
        origins = range(start, start + length * draw.randint(3, 7), length)
        last = origins[-1] + draw.choice([length, draw.randrange(step, length + 1, step)]) - 1
        increments = {
            (origin, month): draw.randint(50, 100) * 120 // (month + 1 - origin)
            # A file cannot show a last diagonal on which nothing moved, so the newest origin does.
            if draw.random() < 0.7
            or month < origin + step
            or (origin, month) == (origins[-1], last)
            else 0
            for origin in origins
            for month in range(origin + step - 1, last + 1, step)
        }
        return cls(length, step, first_month, increments)

    def cells(self, sparse):
        so_far = {}
        for (origin, month), amount in self.increments.items():
            so_far[origin] = so_far.get(origin, 0) + amount
            if amount or not sparse:
                yield origin, month, amount if sparse else so_far[origin]

    def clean(self, youngest=0):
        year_end = year_end_before(self.first_month)
        calendar = Calendar(origin_grain=GRAINS[self.length], year_end=year_end)
        rows = [(calendar.label(o), month + 1 - o, paid) for o, month, paid in self.cells(False)]
        frame = pd.DataFrame(rows, columns=["origin", "development", "paid"])
        frame = frame[frame.development >= youngest]
        return Triangles.from_frame(frame, origin_grain=calendar.origin_grain, year_end=year_end)

    def labels(self, length):
        """The ways to name a period of this length, from its first month."""
        calendar = Calendar(origin_grain=GRAINS[length])
        ways = {
            "first month": lambda first: f"{month_start(first):%Y-%m}",
            "last month": lambda first: f"{month_start(first + length - 1):%Y-%m}",
            "last day": lambda first: str(month_end(first + length - 1)),
            "name": calendar.label,
        }
        if length == 12:
            ways["year"] = lambda first: str(first // 12)
        return ways

    def written(self, draw):
        """The file's text, the settings that its writer would give, what was chosen, and the truth."""
        start, step, sparse = min(self.increments)[0], self.step, draw.random() < 0.5
        origins = self.labels(self.length) | {"first day": lambda first: str(month_start(first))}
        origins["number"] = lambda first: (first - start) // self.length + 1
        valuations = self.labels(step)
        across = {
            "months": lambda origin, month: month + 1 - origin,
            "from 1": lambda origin, month: (month + 1 - origin) // step,
            "from 0": lambda origin, month: (month + 1 - origin) // step - 1,
        } | {way: lambda _, month, w=way: valuations[w](month + 1 - step) for way in valuations}
        down = draw.choice(list(origins))
        along = draw.choice(list(across)[: 3 if down == "number" else None])
        rows = [(origins[down](o), across[along](o, m), paid) for o, m, paid in self.cells(sparse)]
        header = draw.choice(["development", "valuation"]) if along in valuations else "development"
        frame = pd.DataFrame(rows, columns=["origin", header, "paid"])
        if wide := draw.random() < 0.4:
            frame = frame.pivot(index="origin", columns=header, values="paid").reset_index()
        feed, calendar = {"cumulative": False} if sparse else {}, {}
        # A year's number says nothing of when the year ends, so its writer must.
        if self.first_month and ("year" in (down, along) or draw.random() < 0.3):
            calendar["year_end"] = year_end_before(self.first_month)
            feed |= {"year_label": "start"} if "year" in (down, along) else {}
        return frame.to_csv(index=False), feed, calendar, (down, along, sparse, wide), self.clean()

    def published(self, draw):
        """As `written`, but dressed for print: padded, transposed, in ratios, among other tables."""
        chosen = {way for way in DRESSINGS if draw.random() < 0.4}
        sparse, step, length = "increments" in chosen, self.step, self.length
        cells = self.increments if sparse else {(o, m): paid for o, m, paid in self.cells(False)}
        youngest = 2 * step if "no first age" in chosen and not sparse else 0
        cells = {(o, m): paid for (o, m), paid in cells.items() if m + 1 - o >= youngest}
        origins = sorted({origin for origin, _ in cells})
        ages = sorted({month + 1 - origin for origin, month in cells})
        ways = {"months": str, "plus": lambda age: f"N+{age // step - 1}"}
        if length == step == 12:
            ways["later"] = lambda age: (
                f"{age // 12 - 1} years later" if age > 12 else "At year end"
            )
        along = draw.choice([*ways, "valuation"])
        if along == "valuation":
            months = sorted({month for _, month in cells})
            top, grid = (
                map(month_end, months),
                [[cells.get((o, m)) for m in months] for o in origins],
            )
        else:
            top, grid = map(ways[along], ages), [[cells.get((o, o + a - 1)) for a in ages] for o in origins]  # fmt: skip

        feed = {"cumulative": not sparse}
        calendar = {"year_end": year_end_before(self.first_month)}
        name = self.labels(length)["last day" if self.first_month else "name"]
        rows = [["Origin", *top], *([name(o), *row] for o, row in zip(origins, grid, strict=True))]
        if "ratios" in chosen:
            feed["measure"] = "paid_ratio"
            rows[0].insert(1, "Premium")
            for row in rows[1:]:
                premium = draw.choice([10_000, 20_000, 50_000])
                row[1:] = [premium, *(c and f"{100 * c / premium:.4f}%" for c in row[1:])]
        if "prior" in chosen:
            rows.insert(1, ["Prior", *rows[1][1:]])
        filler = draw.choice([0, "-", "XXX"]) if "padded" in chosen else ""
        rows = [[filler if cell is None else cell for cell in row] for row in rows]
        if "transposed" in chosen:
            rows = [list(column) for column in zip(*rows, strict=True)]
        page = [["Paid claims"], *rows]
        if "factors" in chosen:
            page += [["Selected factor", *[1.234] * len(ages)][: len(rows[0])]]
        if "second table" in chosen:
            feed["range"] = f"A2:ZZ{len(rows) + 1}"
            page += [[], ["Incurred claims"], *rows]
        return as_csv(page), feed, calendar, (sorted(chosen), along, filler), self.clean(youngest)


def reserve(triangles):
    return estimate("chain_ladder", triangles).summary.reserve.item()


def outcome(seed, path, write):
    draw = random.Random(seed)
    book = Book.drawn(draw)
    text, reading, calendar, chosen, clean = write(book, draw)
    path.write_text(text)
    feed = Feed(name="file", kind="triangles", path=str(path), **reading)
    try:
        triangles, _ = read_triangle_file(path, feed, calendar, Settings())
    except (FeedError, InputError) as error:
        return "refused", (seed, chosen, str(error))
    expected = reserve(clean)
    right = np.isfinite(expected) and reserve(triangles) == pytest.approx(expected)
    return "right" if right else "wrong", (seed, chosen, reading, calendar, text)


@pytest.mark.parametrize("write", [Book.written, Book.published])
@pytest.mark.slow
def test_a_book_gives_its_clean_reserve_or_is_refused(tmp_path, write):
    outcomes = [outcome(seed, tmp_path / "book.csv", write) for seed in range(25)]
    assert [detail for result, detail in outcomes if result == "wrong"] == []
    assert sum(result == "right" for result, _ in outcomes) > 18
