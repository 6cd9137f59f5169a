"""Every way to read one date or period. `date_columns` settles which way a column means."""

import re
import unicodedata
from contextlib import suppress
from datetime import date, datetime, timedelta
from functools import lru_cache
from typing import NamedTuple

from extracts.kinds import DIGITS, tidy

FIRST_YEAR, LAST_YEAR = 1900, 2199
# Origins that are only numbered stand for these years, from number 0: as in reserving.data.calendar.
NUMBERED = range(200, 700)
EXCEL_EPOCH = date(1899, 12, 30)
JALALI_OFFSET = 621
CERTAIN = "certain"
_NAMES = (
    "january janvier januar enero gennaio janeiro januari يناير",
    "february fevrier februar febrero febbraio fevereiro februari فبراير",
    "march mars marz marzo marco maart mrt mrz مارس",
    "april avril abril aprile ابريل",
    "may mai mayo maggio maio mei مايو",
    "june juin juni junio giugno junho يونيو",
    "july juillet juli julio luglio julho يوليو",
    "august aout agosto augustus اغسطس",
    "september septembre septiembre settembre setembro سبتمبر",
    "october octobre oktober octubre ottobre outubro اكتوبر",
    "november novembre noviembre novembro نوفمبر",
    "december decembre dezember diciembre dicembre dezembro ديسمبر",
)
_JALALI_NAMES = "فروردین اردیبهشت خرداد تیر مرداد شهریور مهر ابان اذر دی بهمن اسفند"
_ISO = re.compile(r"(?:19|2[01])[0-9]{2}-[0-9]{2}-[0-9]{2}")
_TIME = re.compile(
    r"(?:[ t,]+|:)\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:[ap]\.?m\.?)? ?(?:z|utc|gmt|[+-]\d\d(?::?\d\d)?)?$"
)
_NOISE = re.compile(
    r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? |(?<=\d)(?:st|nd|rd|th|er)\b|\b(?:of|de)\b"
)


class Span(NamedTuple):
    """A day, if `months` is 0, or else a period that begins on it."""

    first: date
    months: int = 0

    @property
    def last(self) -> date:
        if not self.months:
            return self.first
        return month_start(month_of(self.first) + self.months) - timedelta(days=1)


class Convention(NamedTuple):
    """What a date's text cannot say. `first_month` is 0 for January, and None if not known."""

    jalali: bool = False
    first_month: int | None = None
    year_label: str | None = None


def month_of(day: date) -> int:
    return day.year * 12 + day.month - 1


def month_start(month: int) -> date:
    return date(month // 12, month % 12 + 1, 1)


@lru_cache(maxsize=4096)
def looks_like_a_date(text: str) -> bool:
    """Excel serials aside, which amounts look like too."""
    serial = re.fullmatch(r"\d{5}(\.\d+)?(e0)?", text.strip())
    return not serial and bool(readings(text, Convention()) or readings(text, Convention(True)))


def readings(text: str, convention: Convention) -> dict[str, Span]:
    """What the text would mean in each order that it fits: dmy, mdy, ymd, fiscal, or `CERTAIN`."""
    if len(text) > 60:
        return {}
    if _ISO.fullmatch(text):  # the usual case, of which a ledger has thousands
        with suppress(ValueError):
            return {CERTAIN: Span(date.fromisoformat(text))}
    text = _TIME.sub("", _plain(text))
    found = {}
    for order, parts in (_periods(text, convention) or _days(text, convention)).items():
        with suppress(ValueError, OverflowError):
            span = _span(*parts, convention.jalali)
            if FIRST_YEAR <= span.first.year <= LAST_YEAR:
                found[order] = span
    return found


def in_format(text: str, pattern: str, convention: Convention) -> Span | None:
    """The text by a strptime pattern. A time after the date, and ISO dates, need no mention."""
    text = tidy(text).translate(DIGITS)
    order = "".join(re.findall("%([dmy])", re.sub("%[bB]", "%m", pattern).replace("%Y", "%y")))
    found = readings(text, convention)
    if not convention.jalali:
        for candidate in (text, _TIME.sub("", text.lower())):
            with suppress(ValueError, re.error):
                day = datetime.strptime(candidate, pattern).date()
                if FIRST_YEAR <= day.year <= LAST_YEAR and ("d" in order or "m" in order):
                    return Span(day, int("d" not in order))
    return found.get(order) or found.get(CERTAIN)


def _plain(text: str) -> str:
    decomposed = unicodedata.normalize("NFKD", tidy(text).translate(DIGITS).casefold())
    text = "".join(letter for letter in decomposed if not unicodedata.combining(letter))
    return re.sub(r"\.0*e0$", "", re.sub("[‐-―−]", "-", text).lstrip("'"))


Parts = tuple[int, int, int, int]  # year, month, day, and the months of a period


def _span(year: int, month: int, day: int, months: int, jalali: bool) -> Span:
    if not jalali or year >= FIRST_YEAR:
        return Span(date(year, month, day), months)
    if months:
        # A Jalali month stands for the Gregorian month that holds most of it.
        return Span(month_start(month_of(date(year + JALALI_OFFSET, month, 1)) + 3), months)
    import jdatetime

    return Span(jdatetime.date(year, month, day).togregorian())


def _year(digits: str, jalali: bool) -> int:
    if len(digits) != 2:
        return int(digits) if len(digits) == 4 else 0
    century = (1400 if jalali else 2000) - (100 if int(digits) >= 50 else 0)
    return century + int(digits)


def _month(word: str, jalali: bool) -> int:
    if word.isdecimal():
        return int(word) if len(word) < 3 else 0
    if jalali and (word := word.replace("ي", "ی")) in _JALALI_NAMES.split():
        return _JALALI_NAMES.split().index(word) + 1
    fits = [
        month
        for month, names in enumerate(_NAMES, 1)
        if len(word) > 2 and any(name.startswith(word) for name in names.split())
    ]
    return fits[0] if len(fits) == 1 else 0


def _periods(text: str, convention: Convention) -> dict[str, Parts]:
    start, jalali = convention.first_month, convention.jalali
    text = re.sub(r"^([12])[,. '](\d{3})$", r"\1\2", text)  # a year formatted as an amount
    if found := re.fullmatch(r"(?:ay|fy|uy|cy|py|uwy?|yoa)? ?(\d{4})(?:[.,]0+)?", text):
        year = int(found[1])
        if not start or (jalali and year < FIRST_YEAR):
            return {CERTAIN: (year, 1, 1, 12)}
        named = {"start": year, "end": year - 1}.get(convention.year_label or "", 0)
        return {CERTAIN: (named, start + 1, 1, 12)}
    found = re.fullmatch(r"(?P<y>\d{4})[ /-]?(?P<k>[qh])(?P<n>[1-4])", text) or re.fullmatch(
        r"(?P<k>[qh])(?P<n>[1-4])[ /'-]*(?P<y>\d{4}|\d\d)", re.sub(r"^([1-4])([qh])", r"\2\1", text)
    )
    if found:
        months = 3 if found["k"] == "q" else 6
        return {CERTAIN: (_year(found["y"], jalali), (int(found["n"]) - 1) * months + 1, 1, months)}
    if found := re.fullmatch(r"(\d{4})-(\d\d)/(\d{4})-(\d\d)", text):
        months = (int(found[3]) - int(found[1])) * 12 + int(found[4]) - int(found[2]) + 1
        return {CERTAIN: (int(found[1]) * (months in (3, 6, 12)), int(found[2]), 1, months)}
    if found := re.fullmatch(r"(?:fy ?)?(\d{4})([/.m-]?)(\d\d?|\d{4})", text):
        year, rest, both = int(found[1]), found[3], {}
        if found[2] in ("/", "-") and start != 0 and rest in (str(year + 1), str(year + 1)[2:]):
            both["fiscal"] = (year, (start or 6) + 1, 1, 12)
        if len(rest) == 2 or (len(rest) == 1 and found[2] not in ("", ".")):
            both["ymd" if both else CERTAIN] = (year, int(rest), 1, 1)
        if found[2] and len(rest) == 2 and int(rest) > 12:
            both.pop("ymd", None)
        if found[2] or (len(rest) == 2 and (jalali or year >= FIRST_YEAR)):
            return both or {CERTAIN: (0, 0, 0, 0)}
    return {}


def _days(text: str, convention: Convention) -> dict[str, Parts]:
    jalali = convention.jalali
    if found := re.fullmatch(r"(\d{5})(?:[.,]\d+)?(?:e0)?", text):
        day = EXCEL_EPOCH + timedelta(days=int(found[1]))
        return {CERTAIN: (day.year, day.month, day.day, 0)} if int(found[1]) < 80_000 else {}
    if found := re.fullmatch(r"(\d{8})(?:\.0+|t?\d{6}z?)?", text):
        digits = found[1]
        return {
            "ymd": (int(digits[:4]), int(digits[4:6]), int(digits[6:]), 0),
            "dmy": (int(digits[4:]), int(digits[2:4]), int(digits[:2]), 0),
            "mdy": (int(digits[4:]), int(digits[:2]), int(digits[2:4]), 0),
        }
    text = _NOISE.sub(" ", text)
    words = re.findall(r"[0-9]+|[^\W\d_]+", re.sub("[年月日]", " ", text))
    named = [word for word in words if not word.isdecimal()]
    if len(words) == 2 and len(named) < 2:
        month, year = words if named != words[1:] and len(words[0]) != 4 else words[::-1]
        if (named or len(year) == 4) and year.isdecimal():
            return {CERTAIN: (_year(year, jalali), _month(month, jalali), 1, 1)}
    if len(words) != 3 or len(named) > 1 or re.search(r"[^\w ,./\\'-]", text):
        return {}
    fitting = {}
    for order in ("dmy", "mdy", "ymd"):
        day, month, year = (words[order.index(letter)] for letter in "dmy")
        if str(day).isdecimal() and len(str(day)) < 3 and year.isdecimal():
            fitting[order] = (_year(year, jalali), _month(month, jalali), int(str(day)), 0)
    if len(words[0]) == 4 and words[0].isdecimal():
        return {CERTAIN: fitting["ymd"]} if "ymd" in fitting else {}
    # Nobody puts a two-digit year first with a month's name or with dots, or dates it years ahead.
    if named or "." in text or fitting.get("ymd", (0,))[0] > date.today().year + 1:
        fitting.pop("ymd", None)
    if named:
        order = "mdy" if words[0] in named else "dmy"
        return {CERTAIN: fitting[order]} if order in fitting else {}
    return fitting
