"""The SQL that turns each column of text into its type, with what can be wrong with a cell."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial

import duckdb
import pyarrow as pa

from extracts.formats.cells import Sheet, literal
from extracts.kinds import COLUMNS, DIGITS, Type, tidy
from extracts.load_warnings import LoadWarning
from extracts.settings import Feed
from extracts.tables import instants
from extracts.tables.columns import stated_places
from extracts.tables.layout import Layout
from extracts.values import numbers
from extracts.values.ages import parse_age
from extracts.values.date_columns import as_origins, read_date_columns
from extracts.values.dates import Span

MOST_DISTINCT = 200_000
NULLS = ["NULL", "null", "\\N"]
DASHES = ["-", "–", "—"]
# What claims systems write as the closing date of an open claim.
STILL_OPEN = (
    r"^[^1-9\x{660}-\x{6f9}\x{ff11}-\x{ff19}]*$|^([^:]*[-/. ])?([29]999|0001|1753|1899|1900)"
)


@dataclass
class Field:
    """One column of `body`. A wide triangle's amounts are named by their place: "@3"."""

    name: str
    type: Type
    header: str
    cell: str
    value: str = ""
    months: str = "0"  # the length of the period that a date stands for
    blank: str = ""
    odd: bool = False  # some amounts needed cleaning
    spans: Mapping[str, Span] = field(default_factory=dict)
    labels: Mapping[str, str | None] = field(default_factory=dict)  # what each text is read as
    parts: list["Field"] = field(default_factory=list)  # the file's columns that it is made of
    sign: int = 1
    too_large: str = "false"


class Fields:
    """A file's columns, with every decision about their formats made."""

    def __init__(
        self,
        connection: duckdb.DuckDBPyConnection,
        source: str,
        sheet: Sheet,
        layout: Layout,
        feed: Feed,
        first_month: int | None,
    ) -> None:
        self.connection, self.source, self.feed = connection, source, feed
        self.joins: list[str] = []
        self.load_warnings: list[LoadWarning] = []
        self.mark: str | None = feed.decimal  # the decimal mark, if the file's amounts show one
        self.places = {*layout.places.values(), *layout.across}  # of all the columns that are read
        # Event codes that only their header brings in refuse no row, and are judged as if unread.
        self.incidental = None if "event" in feed.columns else "event"
        self.places -= {layout.places.get(self.incidental or "", -1)}
        self.all = {
            name: Field(name, COLUMNS[name].type, layout.headers[at] or name, f"c{at}")
            for name, at in layout.places.items()
        }
        self.all |= {
            f"@{at}": Field(f"@{at}", "money", layout.headers[at], f"c{at}") for at in layout.across
        }
        self.all |= {
            name: Field(name, COLUMNS[name].type, name, literal(value))
            for name, value in feed.constants.items()
        }
        for name in feed.columns.keys() & layout.places.keys():
            self._gather(self.all[name], layout)
        for each in (*self.all.values(), *(p for e in self.all.values() for p in e.parts)):
            if each.type in ("id", "start", "end", "period") and each.cell in _stored(sheet):
                each.cell = f"if(contains({each.cell}, '.'), {_whole(each.cell)}, {each.cell})"
            nothing = ["", *feed.empty, *([] if each.type == "label" else NULLS)]
            each.blank = f"coalesce(trim({each.cell}), '') IN ({', '.join(map(literal, nothing))})"
        self._read_texts()
        self._read_dates(sheet, first_month)
        self._read_numbers(sheet)

    def of_type(self, *types: Type) -> list[Field]:
        return [each for each in self.all.values() if each.type in types]

    def amounts(self) -> list[Field]:
        """The file's own columns of amounts, before any are added together."""
        return [part for each in self.of_type("money", "number") for part in each.parts or [each]]

    def _gather(self, each: Field, layout: Layout) -> None:
        """Where `columns` gives several headers, or a minus sign, find its parts."""
        places = stated_places(self.source, layout.headers, self.feed, each.name)
        summed = each.type in ("money", "number")
        if len(places) == 1 and (places[0][1] > 0 or not summed):
            return
        self.places |= set(dict(places))
        each.parts = [
            Field(each.name, each.type, layout.headers[at] or each.name, f"c{at}", sign=sign)
            for at, sign in places
        ]
        cells = ", ".join(f"nullif(trim({part.cell}), '')" for part in each.parts)
        each.cell = f"coalesce({cells})" if summed else f"concat_ws(' ', {cells})"

    def _distinct(self, each: Field) -> list[str]:
        query = "SELECT DISTINCT {0} FROM body WHERE {0} IS NOT NULL LIMIT {1}"
        found = self.connection.execute(query.format(each.cell, MOST_DISTINCT)).fetchall()
        if len(found) == MOST_DISTINCT:
            if each.type != "label":
                each.cell = f"regexp_replace({each.cell}, '[ T][0-9]?[0-9]:[0-9][0-9].*', '')"
            found = self.connection.execute(query.format(each.cell, 10**12)).fetchall()
        return sorted(text for (text,) in found)

    def _look_up(self, each: Field, texts: Sequence[str], **columns: pa.Array) -> str:
        """Join a table of what the texts mean, and return its name."""
        table = f"meaning_{len(self.joins)}"
        rows = pa.table({"text": pa.array(texts, pa.string()), **columns})
        self.connection.execute(f"DROP TABLE IF EXISTS temp.{table}")
        self.connection.register("meanings", rows)
        self.connection.execute(f"CREATE TEMP TABLE {table} AS FROM meanings")
        self.connection.unregister("meanings")
        self.joins.append(f"LEFT JOIN {table} ON {table}.text = {each.cell}")
        return table

    def _read_texts(self) -> None:
        for each in self.of_type("id"):
            # Most ids are ASCII, and are only trimmed.
            each.value = f"""CASE WHEN {each.blank} THEN NULL
                WHEN strlen({each.cell}) = length({each.cell}) THEN trim({each.cell})
                ELSE translate(trim({each.cell}), '{"".join(map(chr, DIGITS))}',
                    '{"".join(map(chr, DIGITS.values()))}') END"""
        for each in self.of_type("label"):
            texts = self._distinct(each)
            labels = [self._label(each.name, text) for text in texts]
            each.value = each.cell
            if labels != texts:
                table = self._look_up(each, texts, label=pa.array(labels, pa.string()))
                each.value = f"{table}.label"
            each.blank = f"{each.value} IS NULL"
            each.labels = dict(zip(texts, labels, strict=True))
        for each in self.of_type("age"):
            texts = self._distinct(each)
            ages = pa.array([parse_age(text) for text in texts], pa.int32())
            each.value = f"{self._look_up(each, texts, age=ages)}.age"

    def _label(self, name: str, text: str) -> str | None:
        # Our own CSV files put an apostrophe before text that a spreadsheet would run.
        label = re.sub(r"^'(?='*[=+@-])", "", tidy(text))
        if not label or label in self.feed.empty:
            return None
        if name == "currency":
            return label.upper()
        codes = self.feed.branches if name == "branch" else {}
        # A spreadsheet drops a code's leading zeros.
        alike = [code for code in codes if code.isdecimal() and code.lstrip("0") == label]
        return codes.get(label) or (codes[alike[0]] if len(alike) == 1 else label)

    def _date_texts(self, each: Field, sheet: Sheet) -> list[str]:
        """The column's distinct texts, once its cell has one that means the same in any file."""
        if each.name == "closed_date":
            is_open = f"regexp_matches({each.cell}, {literal(STILL_OPEN)})"
            each.cell = f"CASE WHEN NOT {is_open} THEN {each.cell} END"
            each.blank += f" OR {is_open}"
        if sheet.from_1904:
            each.cell = instants.from_1904(each.cell)
        if zone := self.feed.timezone:
            where = f'{self.source}, column "{each.header}"'
            each.cell = instants.in_zone(self.connection, where, each.cell, zone)
            return self._distinct(each)
        whole, texts = each.cell, self._distinct(each)
        if each.cell != whole or any(":" in text for text in texts):  # some have a time of day
            self.load_warnings += instants.zone_warnings(self.connection, each.header, whole)
        return texts

    def _read_dates(self, sheet: Sheet, first_month: int | None) -> None:
        dated = self.of_type("start", "end", "period")
        texts = {each.name: self._date_texts(each, sheet) for each in dated}
        meanings = read_date_columns(texts, self.feed, first_month, self._locate)
        for each in dated:
            spans = meanings[each.name]
            if each.type == "period" and self.feed.kind in ("triangles", "booked"):
                spans = as_origins(spans, first_month)
            each.spans = spans
            if all(
                text in spans and text == str(spans[text].last) == str(spans[text].first)
                for text in texts[each.name]
            ):
                each.value, each.blank = f"CAST({each.cell} AS DATE)", f"{each.cell} IS NULL"
                continue
            days = [span.last if each.type == "end" else span.first for span in spans.values()]
            months = pa.array([span.months for span in spans.values()], pa.int32())
            table = self._look_up(each, list(spans), day=pa.array(days, pa.date32()), months=months)
            each.value, each.months = f"{table}.day", f"{table}.months"

    def _locate(self, name: str, texts: Sequence[str]) -> tuple[str, str]:
        each = self.all[name]
        ((line, text),) = self.connection.execute(
            f"SELECT line, {each.cell} FROM body WHERE {each.cell} IN (SELECT unnest($1)) "
            "ORDER BY line LIMIT 1",
            [list(texts)],
        ).fetchall()
        return f'{self.source}, column "{each.header}"', f"line {line}: {text}"

    def _read_numbers(self, sheet: Sheet) -> None:
        self.connection.execute(numbers.MACROS)
        amounts, stored = self.amounts(), _stored(sheet)
        plain = numbers.all_plain(
            self.connection, [e.cell for e in amounts if e.cell not in stored]
        )
        evidence = {
            place: (each.header, numbers.weigh(self.connection, each.cell))
            for place, each in enumerate(amounts)
            if each.cell not in stored and not plain
        }
        marks = numbers.decimal_marks(self.source, evidence, self.feed, sheet.separator)
        self.mark = self.mark or next(iter(marks.values()), None)
        summed = self.feed.kind in ("triangles", "premiums", "rates", "booked", "indices")
        digits, decimals = (28, 14 if self.feed.kind == "rates" else 10) if summed else (18, 4)
        # In a ledger a dash is zero. In a triangle it may be a cell that was not observed.
        zeros = self.feed.zero + ([] if summed else DASHES)
        for place, each in enumerate(amounts):
            each.odd = place in evidence and evidence[place][1].odd > 0
            as_number = partial(numbers.number_sql, each.cell, marks.get(place, "."), not each.odd)
            value, size = (
                as_number(f"DECIMAL({digits}, {decimals})", zeros),
                as_number("DOUBLE", []),
            )
            each.too_large = f"isfinite({size}) AND abs({size}) >= 1e{digits - decimals}"
            if plain and each.cell not in stored and not self.feed.empty:
                each.blank = f"{each.cell} IS NULL"
            each.value = (
                f"CASE WHEN NOT {each.blank} THEN {value} END" if self.feed.empty else value
            )
            if each.cell in stored:
                each.blank += f" OR {each.cell} = 'nan'"
        for each in self.of_type("money", "number"):
            if each.parts:
                _add_up(each)


def _add_up(each: Field) -> None:
    """A blank part counts for nothing. One that cannot be read leaves the sum without a value."""
    each.blank = " AND ".join(f"({part.blank})" for part in each.parts)
    terms = [f"{'+-'[part.sign < 0]} if({part.blank}, 0, {part.value})" for part in each.parts]
    each.value = f"CASE WHEN NOT ({each.blank}) THEN {' '.join(terms)} END"


def _stored(sheet: Sheet) -> set[str]:
    return {f"c{place}" for place in sheet.numeric}


def _whole(cell: str) -> str:
    """A decimal column gives a date or an id as 20250101.00."""
    return f"regexp_replace({cell}, '[.]0+$', '')"
