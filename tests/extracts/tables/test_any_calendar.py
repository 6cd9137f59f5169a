"""Any book, however its calendar is written, gives the clean book's reserve or is refused."""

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
from warehouse.files import read_triangle_file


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

    def clean(self):
        year_end = year_end_before(self.first_month)
        calendar = Calendar(origin_grain=GRAINS[self.length], year_end=year_end)
        rows = [(calendar.label(o), month + 1 - o, paid) for o, month, paid in self.cells(False)]
        frame = pd.DataFrame(rows, columns=["origin", "development", "paid"])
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
        """The file's text, the settings that its writer would give, and what was chosen."""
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
        return frame.to_csv(index=False), feed, calendar, (down, along, sparse, wide)


def reserve(triangles):
    return estimate("chain_ladder", triangles).summary.reserve.item()


def outcome(seed, path):
    draw = random.Random(seed)
    book = Book.drawn(draw)
    text, reading, calendar, chosen = book.written(draw)
    path.write_text(text)
    feed = Feed(name="file", kind="triangles", path=str(path), **reading)
    try:
        triangles, _ = read_triangle_file(path, feed, calendar, Settings())
    except (FeedError, InputError) as error:
        return "refused", (seed, chosen, str(error))
    expected = reserve(book.clean())
    right = np.isfinite(expected) and reserve(triangles) == pytest.approx(expected)
    return "right" if right else "wrong", (seed, chosen, reading, calendar, text)


def test_a_book_gives_its_clean_reserve_or_is_refused(tmp_path):
    outcomes = [outcome(seed, tmp_path / "book.csv") for seed in range(25)]
    assert [detail for result, detail in outcomes if result == "wrong"] == []
    assert sum(result == "right" for result, _ in outcomes) > 18
