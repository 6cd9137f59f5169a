"""Tails and their errors, by hand and against the chainladder package."""

import numpy as np
import pytest

from reserving import Triangles, estimate
from tests.triangles import frame, oracle, parameter, total, typed

PAID = [[100, 150, 160], [200, 300], [100]]


def both(paid, incurred):
    return Triangles.from_frame(frame(paid).merge(frame(incurred, basis="incurred")))


def test_open_claims_brings_paid_to_incurred_and_the_gap_is_told_without_it():
    book = both(PAID, [[180, 200, 200], [360, 400], [180]])
    for basis in ("paid", "incurred"):
        assert total("chain_ladder", book, basis=basis, tail="open_claims").ultimate == (
            pytest.approx(800)
        )
    assert parameter(estimate("chain_ladder", book), "uncovered") == pytest.approx({"": 160})
    assert not parameter(estimate("chain_ladder", book, tail=1), "uncovered")


@pytest.mark.parametrize("book", [typed(PAID), both(PAID, [[150, 150, 150], [300, 300], [150]])])
def test_open_claims_is_one_where_nothing_is_known_to_be_open(book):
    assert total("chain_ladder", book, tail="open_claims").ultimate == pytest.approx(640)


def test_open_claims_on_a_tiny_oldest_origin_is_doubted():
    book = both([[1, 2, 2], *PAID[1:]], [[9, 9, 9], [360, 400], [180]])
    assert "not to be trusted" in total("chain_ladder", book, tail="open_claims").note


def test_the_curve_is_fitted_to_tail_fit_and_replaces_all_but_given_factors():
    book = typed([np.cumprod([100, 9, 1.4, 1.2, 1.5, 1.5])[:n] for n in range(6, 0, -1)])
    given = {"tail": "exponential", "tail_fit": [24, 36], "tail_from": 48, "factors": {60: 1.01}}
    result = estimate("chain_ladder", book, **given)
    assert list(parameter(result, "factor").values()) == pytest.approx([9, 1.4, 1.2, 1.1, 1.01])
    assert parameter(result, "tail")[""] == pytest.approx(np.prod(1 + 0.025 / 2.0 ** np.arange(99)))
    assert "does nothing" in total("chain_ladder", book, tail=1.1, tail_from=24).note


def test_a_tails_own_error_is_one_more_link():
    """No link ratio varies, so all of the error is the tail's."""
    result = estimate("mack", typed(PAID), tail=1.1, tail_sigma=2, tail_se=0.05)
    at_horizon = np.array([160, 320, 160])
    variance = 4 * at_horizon + (0.05 * at_horizon) ** 2
    assert (result.by_origin.se**2).tolist() == pytest.approx(variance)
    assert result.summary.se[0] ** 2 == pytest.approx(4 * 640 + 32**2)
    # The tail is as sure as 1,600 of amounts would make it, and next year adds 160 to those.
    assert (result.by_origin.one_year_se**2).tolist() == pytest.approx(
        [variance[0], 16**2 / 11, 8**2 / 11]
    )
    assert "own uncertainty" not in result.summary.note[0]


def test_an_estimated_tail_error_is_the_chainladder_packages():
    """Its figures are from version 0.10.1, with TailConstant(1.05) and Mack's last σ."""
    given = {"tail": 1.05, "tail_sigma": "estimate", "tail_se": "estimate"}
    result = estimate("mack", oracle("mortgage"), **given)
    assert parameter(result, "tail_sigma")[""] == pytest.approx(51.78605747)
    assert parameter(result, "tail_se")[""] == pytest.approx(0.01954926)
    assert result.summary.se[0] == pytest.approx(4_035_302)
    assert total("mack", oracle("mortgage"), **given | {"tail": 1}).se == pytest.approx(
        total("mack", oracle("mortgage")).se
    )
