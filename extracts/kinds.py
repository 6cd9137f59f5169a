"""The kinds of feed: their columns, and the headers that people give them."""

import re
import unicodedata
from functools import lru_cache
from typing import Literal, NamedTuple

Kind = Literal[
    "transactions", "snapshots", "triangles", "premiums", "policies", "rates", "booked", "indices"
]
# A period in a "start" column stands for its first day, and in an "end" column for its last.
Type = Literal["id", "label", "start", "end", "period", "age", "money", "number"]


class Column(NamedTuple):
    type: Type
    synonyms: str
    is_measure: bool = False  # a triangle has it at each age


COLUMNS = {
    "claim_id": Column(
        "id",
        "claim, claim no, claim number, claim ref, claim reference, رقم المطالبة, شماره پرونده",
    ),
    "transaction_id": Column(
        "id", "transaction no, transaction number, transaction ref, txn id, trans id, payment id"
    ),
    "policy_id": Column("id", "policy, policy no, policy number, policy ref, رقم الوثيقة"),
    "event": Column(
        "id", "event code, cat code, catastrophe code, cat event, catastrophe, event name"
    ),
    "branch": Column(
        "label",
        "line, lob, line of business, class, class of business, reserving class, segment, "
        "portfolio, الفرع, فرع, رشته",
    ),
    "currency": Column("label", "ccy, currency code, العملة, ارز"),
    "movement_type": Column("label", "type, transaction type, txn type, trans type, entry type"),
    "measure": Column("label", "basis, triangle"),
    "accident_date": Column(
        "start",
        "loss date, date of loss, dol, date of accident, occurrence date, incident date, "
        "accident month, تاريخ الحادث, تاریخ حادثه",
    ),
    "report_date": Column(
        "end",
        "reported date, date reported, notification date, notified date, date notified, "
        "تاريخ الإبلاغ, تاریخ اعلام",
    ),
    "closed_date": Column(
        "end", "date closed, close date, closure date, claim closed date, تاريخ الإغلاق"
    ),
    "transaction_date": Column(
        "end",
        "payment date, date paid, paid date, txn date, trans date, booking date, posting date, "
        "movement date, transaction month, تاريخ الدفع, تاریخ پرداخت",
    ),
    "valuation_date": Column(
        "end", "valuation, as of, as at, as of date, as at date, snapshot date, evaluation date"
    ),
    "start_date": Column("start", "start, inception, inception date, effective date, cover start"),
    "end_date": Column("end", "end, expiry, expiry date, expiration date, cover end"),
    "origin": Column(
        "period",
        "accident year, ay, origin year, origin period, accident period, accident quarter, "
        "accident month, loss year, underwriting year, accident half year, year, period, "
        "سنة الحادث, سال وقوع",
    ),
    "development": Column(
        "age",
        "dev, age, lag, maturity, development year, development period, development month, "
        "development months, development lag, development age, dev year, dev period, dev month, "
        "dev months, dev lag, age months, months, سنة التطور",
    ),
    "valuation": Column(
        "end",
        "valuation date, as of, as at, evaluation date, valuation year, calendar year, "
        "calendar period, calendar half year, calendar quarter, calendar month",
    ),
    "paid": Column(
        "money",
        "paid amount, amount paid, payment, payments, payment amount, paid loss, paid losses, "
        "paid claims, claims paid, gross paid, المدفوع, التعويضات المدفوعة, خسارت پرداختی",
        is_measure=True,
    ),
    "case_change": Column(
        "money",
        "reserve change, reserve movement, case movement, case reserve change, "
        "case reserve movement, change in reserve, outstanding change, outstanding movement",
    ),
    "case_reserve": Column(
        "money", "case reserves, case, reserve, outstanding, outstanding reserve, os, case estimate"
    ),
    "incurred": Column(
        "money",
        "incurred amount, incurred loss, incurred losses, incurred claims, claims incurred, "
        "case incurred, reported loss, reported losses, cumulative incurred",
        is_measure=True,
    ),
    "reported_count": Column(
        "number",
        "claim count, count, reported claim count, reported claim counts, number of claims",
        is_measure=True,
    ),
    "closed_count": Column(
        "number",
        "closed claim count, closed claim counts, number closed, number of closed claims",
        is_measure=True,
    ),
    "premium": Column("money", "premiums, premium amount, الأقساط, القسط, حق بیمه"),
    "exposure": Column("number", "exposures, earned exposure, policy years"),
    "date": Column("end", "rate date, as of, as at, valuation date, effective date, day, month"),
    "rate": Column("number", "exchange rate, fx rate, fx, closing rate, spot rate, سعر الصرف"),
    "ultimate": Column(
        "money",
        "ultimates, booked ultimate, selected ultimate, ultimate loss, ultimate losses, "
        "ultimate claims, ultimate cost, ultimate claims cost, estimated ultimate, gross ultimate",
    ),
    "name": Column("label", "index name, series, series name, series id, indicator"),
    "value": Column(
        "number", "index value, level, index level, price level, price index, cpi, obs value"
    ),
}
MEASURES = tuple(name for name, column in COLUMNS.items() if column.is_measure)
COUNTS = tuple(name for name in MEASURES if COLUMNS[name].type == "number")
# The measure that each loss ratio gives, once it is multiplied by premium.
RATIOS = {"paid_ratio": "paid", "incurred_ratio": "incurred"}
# Headers that mean a column in some kinds of feed, and would mislead in the others.
_TO_DATE = (
    "cumulative paid, paid to date, cum paid, total paid, cumulative paid loss, cum paid loss"
)
_EARNED = "earned premium, earned premiums, premium earned, net earned premium, ep"
OWN_SYNONYMS: dict[Kind, dict[str, str]] = {
    "transactions": {"paid": "amount"},
    "snapshots": {"paid": _TO_DATE},
    "triangles": {"paid": _TO_DATE, "premium": _EARNED},
    "premiums": {"premium": _EARNED, "origin": "month, quarter, date"},
    "policies": {"premium": "written premium, premium written, gross written premium, gwp"},
    "rates": {},
    "booked": {
        "valuation_date": "reporting date, balance sheet date, close date, booked at, year end, "
        "quarter end, period end, valuation year, calendar year"
    },
    "indices": {"date": "year, quarter, period, time period, observation date"},
}
REQUIRED: dict[Kind, tuple[str, ...]] = {
    "transactions": ("claim_id", "branch", "accident_date", "transaction_date", "paid"),
    "snapshots": ("claim_id", "branch", "accident_date", "valuation_date", "paid"),
    "triangles": ("origin",),
    "premiums": ("branch", "origin", "premium"),
    "policies": ("branch", "start_date", "end_date", "premium"),
    "rates": ("currency", "date", "rate"),
    "booked": ("branch", "origin", "valuation_date", "ultimate"),
    "indices": ("date", "value"),
}
OPTIONAL: dict[Kind, tuple[str, ...]] = {
    "transactions": (
        *("case_change", "report_date", "transaction_id", "policy_id", "currency"),
        *("movement_type", "closed_date", "case_reserve", "incurred", "event"),
    ),
    "snapshots": (
        "case_reserve",
        "report_date",
        "policy_id",
        "currency",
        "closed_date",
        "incurred",
        "event",
    ),
    "triangles": (
        *("branch", "development", "valuation", *MEASURES),
        *("premium", "exposure", "currency", "measure", "case_reserve"),
    ),
    "premiums": ("exposure", "currency"),
    "policies": ("exposure", "policy_id", "currency"),
    "rates": (),
    "booked": ("currency",),
    "indices": ("name",),  # without it, the feed's own
}
# The ways in which a feed of claims may give case reserves, the plainest first. It has one of them.
RESERVES = ("case_change", "case_reserve", "incurred")
# Balances that only their own name brings in, and no synonym: many extracts have them to spare.
ON_REQUEST: dict[Kind, tuple[str, ...]] = {
    "transactions": ("case_reserve", "incurred"),
    "snapshots": ("incurred",),
}

DIGITS = str.maketrans("٠١٢٣٤٥٦٧٨٩۰۱۲۳۴۵۶۷۸۹０１２３４５６７８９", "0123456789" * 3)
# Marks of direction and joining, which nobody sees.
INVISIBLE = "\u200b\u200e\u200f\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069\u061c\ufeff"
_FULL_WIDTH = {code + 0xFEE0: code for code in range(0x21, 0x7F)}
_HIDDEN = dict.fromkeys(map(ord, INVISIBLE)) | _FULL_WIDTH
_ARABIC_FORMS = str.maketrans("یىکأإآة", "ييكاااه")


def columns_of(kind: Kind) -> tuple[str, ...]:
    return REQUIRED[kind] + OPTIONAL[kind]


def tidy(text: str) -> str:
    """Text as a reader sees it: composed, with single plain spaces and no hidden marks."""
    text = re.sub(r"\x1b\[[\d;]*m", "", text)  # a terminal's colours
    return " ".join(unicodedata.normalize("NFC", text).translate(_HIDDEN).split())


@lru_cache(maxsize=4096)
def header_key(header: str) -> str:
    """A header without its case, spacing and punctuation."""
    folded = unicodedata.normalize("NFKC", header).casefold().translate(_ARABIC_FORMS)
    return re.sub(r"[\W_]", "", folded.translate(DIGITS))


def known_headers(kind: Kind) -> dict[str, str]:
    """The column that each header key stands for."""
    own = OWN_SYNONYMS[kind]
    return {
        header_key(header): name
        for name in columns_of(kind)
        for header in f"{name},{COLUMNS[name].synonyms},{own.get(name, name)}".split(",")
    }
