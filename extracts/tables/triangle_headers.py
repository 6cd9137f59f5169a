"""Headers of a triangle whose meaning depends on the other headers, or on the cells below."""

from collections.abc import Sequence

from extracts.formats.cells import Row
from extracts.kinds import MEASURES, header_key
from extracts.settings import Feed
from extracts.tables.columns import column_named, declared_unread, places_called
from extracts.values.ages import parse_age
from extracts.values.dates import looks_like_a_date

UNNAMED = "amounts"  # of whatever the titles say
# Each is read only where the file has no other header for its column.
_FALLBACKS = {
    "origin": "policy year, year of account, uw year, uwy, uy, yoa, underwriting quarter, "
    "underwriting period, treaty year, anfalljahr, zeichnungsjahr, année de survenance, "
    "année de souscription",
    "paid": "incremental paid, incremental paid claims, incremental paid loss, incremental payments",
    "incurred": "reported claims, reported amount, incremental incurred, incur loss",
    "case_reserve": "case reserve, case reserves, case outstanding, outstanding, outstanding claims, "
    "outstanding reserve, outstanding reserves, case estimate, case estimates, os",
    "premium": "earned prem net",
    UNNAMED: "value, values, amount, amounts, loss, losses, ratio, loss ratio, paid ratio, "
    "paid loss ratio, incurred ratio, incurred loss ratio",
}
FALLBACKS = {header_key(h): name for name, known in _FALLBACKS.items() for h in known.split(",")}
# Jalali years are small enough to pass for ages.
FIRST_JALALI_YEAR = 1300


def inferred_columns(headers: list[str], body: Sequence[Row], feed: Feed) -> dict[str, str]:
    """What to add to the feed's `columns`. A header of "" leaves a column unread."""
    stated = {
        at: name
        for name in feed.columns
        for header in feed.headers_of(name)
        for at in places_called(header, headers)
    }
    taken = stated.keys() | declared_unread(headers, feed)
    free = {at: header for at, header in enumerate(headers) if at not in taken}
    named = {at: column_named(header, feed.kind) for at, header in free.items()}
    names = {at: name for at, name in named.items() if name not in feed.columns} | stated
    found = {*names.values(), *feed.columns, *feed.constants}
    inferred = {}
    for at, name in names.items():
        if name == "development" and "valuation" not in found and _holds_dates(body, at, feed):
            inferred["valuation"] = headers[at]
            if at in stated:
                inferred[name] = ""
    found -= {"case_reserve"} - {*feed.columns}
    for header in free.values():
        name = FALLBACKS.get(header_key(header))
        if name and name not in found:
            inferred.setdefault(name, header)
    found |= inferred.keys()
    if found & {*MEASURES, "measure", "case_reserve"} or not found & {"development", "valuation"}:
        inferred.pop(UNNAMED, None)
    # Beside increments, it could be the balance or the change in it.
    adds_to_paid = "paid" in found and "incurred" not in found and feed.cumulative is not False
    if "case_reserve" not in feed.columns and not (adds_to_paid and "case_reserve" in inferred):
        inferred["case_reserve"] = ""
    return inferred


def _holds_dates(body: Sequence[Row], place: int, feed: Feed) -> bool:
    def is_a_date(text: str) -> bool:
        age = parse_age(text)
        jalali = feed.calendar == "jalali" and (age or 0) >= FIRST_JALALI_YEAR
        return (age is None or jalali) and looks_like_a_date(text)

    cells = [text for _, row in body for text in row[place : place + 1] if text]
    return 2 * sum(map(is_a_date, cells)) > len(cells)
