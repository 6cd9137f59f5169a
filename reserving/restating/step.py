"""The one shape of a step: it restates triangles, and puts back what it took out."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import lru_cache, wraps
from typing import Any

from reserving.arrays import Array
from reserving.assumptions import Booked, Settings
from reserving.case import Case
from reserving.data.triangles import Triangles
from reserving.development.benchmark_pools import any_benchmark, book_then
from reserving.diagonal import Diagonal
from reserving.projection import Projection

LastClose = dict[str, dict[str, Booked]]
REMEMBERED = 8  # today's triangles, and those of the back-tests


@dataclass(frozen=True)
class Step(ABC):
    """Between a case and the same on the triangles that this step has restated."""

    outer: Case
    inner: Case
    # Through the later steps: given ultimates timed by the chain ladder, and the case projected.
    timed: Callable[[Case, Array], Projection]
    innermost: Callable[[Case], Case]

    @staticmethod
    @abstractmethod
    def restate(given: Diagonal) -> Triangles:
        """The very same triangles, if there is nothing to do or it has been done."""

    @staticmethod  # noqa: B027
    def describe(case: Case) -> None:
        """What is refused, noted and recorded of the recorded case, whatever the method."""

    def restated_ultimate(self, ultimate: Array) -> Array:
        """The inner ultimates that would be restored to about these."""
        return ultimate

    def restated_last_close(self, booked: LastClose) -> LastClose:
        return booked

    @abstractmethod
    def restored(self, projection: Projection) -> Projection:
        """A projection of the inner case as one of the outer."""

    def concluded(self, projection: Projection) -> Projection:
        """The same for a method's own projection, which may also be bounded and commented on."""
        return self.restored(projection)


def with_lenders(given: Diagonal, restate: Callable[[Triangles, Settings], Triangles]) -> Triangles:
    """Branches lend their experience as they are projected themselves."""
    triangles, settings = given.triangles, given.settings
    own = restate(triangles, settings)
    if not any_benchmark(settings) or triangles.book is None:
        return own
    book = book_then(triangles)
    lenders = restate(book, settings)
    return triangles if own is triangles and lenders is book else replace(own, book=lenders)


@dataclass(frozen=True)
class _Content:
    digest: str
    triangles: Triangles = field(compare=False)


def once(restate: Callable[[Triangles, Any], Triangles]) -> Callable[[Triangles, Any], Triangles]:
    """Remembered by content, since every method, back-test and what-if cuts its own copy."""

    @lru_cache(maxsize=REMEMBERED)
    def remembered(content: _Content, terms: Any) -> Triangles:
        return restate(replace(content.triangles, book=None), terms)

    @wraps(restate)
    def restated(triangles: Triangles, terms: Any) -> Triangles:
        return remembered(_Content(triangles.digest, triangles), terms)

    return restated
