"""Amounts as people write them, read in SQL once each column's decimal mark is settled."""

from collections.abc import Mapping
from typing import NamedTuple

import duckdb

from extracts.errors import FeedError
from extracts.formats.cells import literal
from extracts.kinds import DIGITS, INVISIBLE
from extracts.settings import Feed

# Needs no cleaning, and cannot be a thousand and more written with a dot.
PLAIN = r"-?\d+(\.\d\d?|\.\d{4,})?"
CODES = (
    "USD|EUR|GBP|JPY|CHF|CAD|AUD|NZD|CNY|INR|BRL|ZAR|SEK|NOK|DKK|PLN|CZK|TRY|MXN|SGD|HKD|"
    "EGP|SAR|AED|QAR|KWD|BHD|OMR|JOD|IQD|IRR|TND|LYD|MAD|DZD|LBP|PKR|NGN|KES|KD|BD|JD|LE|SR"
)
SIGN = (
    rf"(?:[A-Z]{{0,2}}\p{{Sc}}|{CODES}|kr\.?|zł|ریال|ريال|تومان|جنيه|دينار|درهم|[جدر]\.[مكسإبع]\.?)"
)
EXPONENT = r"(\d+\.?\d*|\.\d+)[eE][+-]?\d{1,3}"
STYLES = {
    ".": r"(\d+|[1-9]\d{0,2}([, ']\d{3})+|[1-9]\d?(,\d\d)+,\d{3})([.٫]\d*)?|[.٫]\d+",
    ",": r"(\d+|[1-9]\d{0,2}([. ']\d{3})+)([,٫]\d*)?|[,٫]\d+|\d,\d+[eE][+-]?\d{1,3}",
}
_FROM = "".join(map(chr, DIGITS)) + "−–—－．，\u00a0\u202f\u2009\t٬’،"
_TO = "".join(map(chr, DIGITS.values())) + "----.,    '',"
MACROS = f"""
CREATE OR REPLACE TEMP MACRO signed_text(x) AS trim(regexp_replace(
    ltrim(translate(x, {literal(_FROM + INVISIBLE)}, {literal(_TO)}), ' '''), {literal(SIGN)}, ''));
CREATE OR REPLACE TEMP MACRO bare_text(x) AS trim(CASE
    WHEN signed_text(x) LIKE '(%)' THEN signed_text(x)[2:-2]
    WHEN signed_text(x)[1] IN ('-', '+') THEN signed_text(x)[2:]
    WHEN signed_text(x) LIKE '%-' THEN signed_text(x)[:-2]
    ELSE signed_text(x) END);
CREATE OR REPLACE TEMP MACRO is_negative(x) AS
    signed_text(x)[1] IN ('(', '-') OR signed_text(x) LIKE '%-';
"""


class Evidence(NamedTuple):
    """How many of a column's cells are written in each way."""

    odd: int  # not plain
    dot: int  # can only have a decimal point
    comma: int  # can only have a decimal comma
    whole: int  # have no mark at all, where none of those has over three digits
    doubtful: str | None  # the first that reads both ways, such as 1.234
    doubtful_line: int | None


def _fits(cell: str, pattern: str) -> str:
    return f"regexp_full_match({cell}, {literal(pattern)})"


def all_plain(connection: duckdb.DuckDBPyConnection, cells: list[str]) -> bool:
    """Whether these columns of the view `body` need no closer look: the usual case, in one pass."""
    odd = " OR ".join(f"NOT {_fits(cell, PLAIN)}" for cell in cells)
    return not cells or not connection.execute(f"SELECT 1 FROM body WHERE {odd} LIMIT 1").fetchall()


def weigh(connection: duckdb.DuckDBPyConnection, cell: str) -> Evidence:
    """Of one column of the view `body`. Only cells that are not plain get a closer look."""
    ((odd, dot, whole),) = connection.execute(
        f"""SELECT count(*) FILTER (NOT plain), count(*) FILTER (plain AND dotted),
                if(bool_or(plain AND NOT dotted AND digits > 3), 0, count(*) FILTER (plain AND NOT dotted))
            FROM (SELECT {_fits(cell, PLAIN)} AS plain, contains({cell}, '.') AS dotted,
                strlen(ltrim({cell}, '-')) AS digits FROM body)"""
    ).fetchall()
    if not odd:
        return Evidence(0, dot, 0, whole, None, None)
    doubt = "dot AND comma AND regexp_matches(bare, '[.,]')"
    ((more, comma, example, line),) = connection.execute(
        f"""SELECT count(*) FILTER (dot AND NOT comma), count(*) FILTER (comma AND NOT dot),
                arg_min(bare, line) FILTER ({doubt}), min(line) FILTER ({doubt})
            FROM (SELECT line, bare_text({cell}) AS bare, {_fits("bare", STYLES["."])} AS dot,
                    {_fits("bare", STYLES[","])} AS comma
                FROM body WHERE NOT {_fits(cell, PLAIN)})"""
    ).fetchall()
    return Evidence(odd, dot + more, comma, whole, example, line)


def decimal_marks(
    source: str, columns: Mapping[int, tuple[str, Evidence]], feed: Feed, separator: str | None
) -> dict[int, str]:
    """By the setting, the column's own cells, or the file's other amounts."""
    shown = {
        place: "," if found.comma > found.dot else "."
        for place, (_, found) in columns.items()
        if found.comma or found.dot
    }
    others = set(shown.values())
    marks = {}
    for place, (header, found) in columns.items():
        mark = feed.decimal or shown.get(place) or (min(others) if len(others) == 1 else None)
        # Whoever separates cells with commas writes decimals with a point, or else writes whole
        # amounts as 1.234 beside 567.
        among_whole = (
            "." in (found.doubtful or "") and found.whole and feed.kind not in ("rates", "indices")
        )
        open_question = separator != "," or among_whole
        if mark is None and found.doubtful and open_question:
            raise FeedError(
                f'{source}, column "{header}": {found.doubtful} (line {found.doubtful_line}) '
                "could have a decimal mark or a thousands separator, and no other amount says "
                f'which. Set decimal = "." or "," {feed.where}.'
            )
        marks[place] = mark or "."
    return marks


def number_sql(cell: str, mark: str, plain: bool, decimal: str, zeros: list[str]) -> str:
    """The cell as a decimal, or NULL if it is none."""
    cast = f"try_cast({cell} AS {decimal})"
    if plain and mark == ".":
        return cast
    bare, grouping = f"bare_text({cell})", "," if mark == "." else "."
    digits = f"translate({bare}, '٫{mark}{grouping} ''', '..')"
    zero = f"trim({cell}) IN ({', '.join(map(literal, zeros))})" if zeros else "false"
    return f"""CASE
        WHEN {_fits(cell, PLAIN if mark == "." else "-?[0-9]+")} THEN {cast}
        WHEN {zero} THEN 0
        ELSE try_cast(CASE WHEN is_negative({cell}) THEN '-' ELSE '' END || CASE
            WHEN {_fits(bare, STYLES[mark])} THEN {digits}
            WHEN {_fits(bare, EXPONENT)} THEN {bare} END AS {decimal}) END"""


def sign_sql(cell: str) -> str:
    """The currency sign in an amount, if it has one."""
    return f"nullif(regexp_extract({cell}, {literal(SIGN)}), '')"
