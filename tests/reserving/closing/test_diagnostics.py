"""Causes of disagreement, on synthetic books in which each is planted, and in which none is."""

import numpy as np
import pytest

from reserving import Triangles
from reserving.closing.agreement import Answer, compare
from reserving.closing.diagnostics import Finding, diagnose, measures
from tests.planted import CAUSES, rates
from tests.triangles import frame, typed

VAGUE = {
    "faster": "faster or weaker",
    "weaker": "faster or weaker",
    "slower": "slower or stronger",
    "stronger": "slower or stronger",
}
ALSO_TRUE = {"dearer": "low_prior", "cheaper": "high_prior"}  # the prior did not foresee the change


@pytest.mark.parametrize("single_claims", [True, False])
def test_under_one_book_in_ten_raises_a_false_alarm(single_claims):
    assert rates("none", 60, single_claims)["any"] < 0.1


@pytest.mark.parametrize("cause", [cause for cause in CAUSES if cause != "none"])
def test_a_planted_cause_is_named_and_others_seldom_are(cause):
    found = rates(cause, 12, single_claims=True)
    assert found[cause] >= 0.7
    true = (cause, "any", ALSO_TRUE.get(cause))
    assert all(share < 0.2 for name, share in found.items() if name not in true)


@pytest.mark.parametrize("cause", [*VAGUE, "large", "dearer"])
def test_triangles_alone_name_the_cause_or_say_that_they_cannot_tell(cause):
    found = rates(cause, 12, single_claims=False)
    assert found[cause] + found[VAGUE.get(cause)] >= 0.55
    assert not any(found[other] for other in (*VAGUE, *ALSO_TRUE) if other != cause)


def test_the_four_measures_are_those_worked_by_hand():
    cells = frame([[60]]).assign(incurred=100, reported_count=10, closed_count=2)
    shown = measures(Triangles.from_frame(cells))
    assert [each.item() for each in shown.values()] == [0.6, 0.2, 5, 10]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("amount", [0, -5, 7])
def test_a_book_that_never_moves_shows_nothing(amount):
    book = typed([[amount] * (10 - origin) for origin in range(10)])
    assert diagnose(book, np.full(10, np.nan), [np.full(10, amount)]) == []


def test_a_misled_majority_is_not_taken_for_the_truth():
    methods = ["chain_ladder", "mack", "cape_cod", "additive", "panning"]
    paid = [Answer(method, "paid", 150) for method in methods]
    incurred = [Answer(m, "incurred", 95 + 5 * at) for at, m in enumerate(methods[:3])]
    stray = Answer("clark_ldf", "paid", 40)
    faster = Finding("settlement", now=0.6, usual=0.4)
    agreement = compare([*paid, *incurred, stray], [faster], error=10)
    assert agreement.believed == incurred
    assert agreement.apart == {faster: paid, None: [stray]}
    # With nothing to say which basis is misled, neither is set aside.
    assert compare([*paid, *incurred], [], error=10).apart == {}
