"""What a method has to say of a figure: a code, a level and values. It is worded last."""

import json
from collections.abc import Callable, Iterable
from enum import IntEnum
from typing import NamedTuple

Money = Callable[[float, bool], str]  # an amount, and whether to show its sign


class Level(IntEnum):
    REMARK = 0  # it describes the figure
    WARNING = 1  # about the data or the settings, whichever method noticed it
    DOUBT = 2  # it matters if the figure is booked
    PARTIAL = 3  # the figure says nothing of what the whole reserve is
    UNTRUSTED = 4  # and it may be of any size


# In the order of For attention.
LEVELS = {
    "untrusted": Level.UNTRUSTED,
    "cannot_see": Level.PARTIAL,
    "not_converged": Level.PARTIAL,
    "thin_factor": Level.DOUBT,
    "still_developing": Level.DOUBT,
    "still_unpaid": Level.DOUBT,
    "lost_member": Level.DOUBT,
    "passed": Level.DOUBT,
    "adjusted": Level.DOUBT,
    "overridden": Level.DOUBT,
    "missing_amounts": Level.DOUBT,
    "uneven_accidents": Level.WARNING,
    "extrapolated": Level.WARNING,
    "idle_setting": Level.WARNING,
    "stale_setting": Level.WARNING,
    "typed": Level.REMARK,
    "derived": Level.REMARK,
    "borrowed_tail": Level.REMARK,
    "remark": Level.REMARK,
}
UNTRUSTED = "not to be trusted"


def whole_units(amount: float, signed: bool) -> str:
    return f"{amount:{'+' * signed},.0f}"


class _Amount(NamedTuple):
    amount: float
    money: Money

    def __format__(self, sign: str) -> str:
        return self.money(self.amount, bool(sign))


class Note(NamedTuple):
    """A clause with no full stop. With `values`, its text is a template, as in "by {amount:+}".

    A value that is a float is money, which a page shows in its own units.
    """

    text: str
    code: str = "remark"
    values: tuple[tuple[str, str | float], ...] = ()

    @property
    def level(self) -> Level:
        return LEVELS[self.code]

    def worded(self, money: Money = whole_units) -> str:
        text = self.text
        if self.values:
            shown = {k: _Amount(v, money) if isinstance(v, float) else v for k, v in self.values}
            text = text.format(**shown)
        return f"{text}: {UNTRUSTED}" if self.level is Level.UNTRUSTED else text

    def within(self, words: str) -> "Note":
        """The same, said of something that the figure rests on."""
        return self._replace(text=f"{words}, {self.text}")


def worded(notes: Iterable[Note], money: Money = whole_units) -> str:
    return "; ".join([note.worded(money) for note in notes])


def packed(notes: Iterable[Note]) -> str:
    """As a table keeps them."""
    return json.dumps(list(notes))


def unpacked(text: str) -> list[Note]:
    return [
        Note(words, code, tuple(map(tuple, values))) for words, code, values in json.loads(text)
    ]
