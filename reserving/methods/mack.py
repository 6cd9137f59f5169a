"""The chain ladder's distribution-free prediction error (Mack 1993)."""

import numpy as np

from reserving.arrays import divide
from reserving.assumptions import DEVELOPMENT_KEYS, TAIL_ERROR_KEYS
from reserving.case import Case
from reserving.development.factors import Factors, complete, require_factors, usable_factors
from reserving.development.mack_errors import prediction_errors, record_errors, scatter
from reserving.development.mack_tests import calendar_test, correlation_test
from reserving.development.tail_errors import tail_link
from reserving.development.tails import tail_factors
from reserving.projection import Projection, cut_to_elapsed
from reserving.registry import method


@method("mack", title="Mack", family="prediction_error", uses=DEVELOPMENT_KEYS + TAIL_ERROR_KEYS)
def mack(case: Case) -> Projection:
    factors = require_factors(case)
    selected = usable_factors(case, factors)
    tail, completed = tail_factors(case), complete(case, selected)
    spread = scatter(case, factors, selected)
    last = tail_link(case, spread, selected, tail)
    errors = prediction_errors(case, spread, selected, completed, last)
    case.note(
        np.isnan(errors.total_se), "too few link ratios to estimate an error: add earlier origins"
    )
    case.note(
        ((factors.start == 0) & (factors.end != 0)).any(axis=(1, 2)),
        "amounts that rose from zero count in σ as if from their age's mean amount",
    )
    within = np.arange(selected.shape[1]) < case.horizon[:, None]
    case.record("sigma", np.where(within, np.sqrt(spread.variance), np.nan), by="age")
    record_errors(case, errors.process, errors.estimation, errors.total_estimation)
    _record_tests(case, factors)

    projection = cut_to_elapsed(case, completed, tail)
    projection.se, projection.total_se = errors.se, errors.total_se
    projection.one_year_se = np.sqrt(errors.one_year)
    projection.total_one_year_se = np.sqrt(errors.total_one_year)
    return projection


def _record_tests(case: Case, factors: Factors) -> None:
    ratios = np.where(factors.links.width[:, None] == 1, divide(factors.end, factors.start), np.nan)
    if ratios.shape[2] < 2:
        return
    valuations = case.triangles.valuations[:, 1:]
    diagonal = (valuations - valuations.min()) // case.triangles.calendar.development_months
    z, mean, variance = calendar_test(ratios, diagonal)
    t, t_variance = correlation_test(ratios)
    for name, values in {"z": z, "mean": mean, "variance": variance}.items():
        case.record(f"calendar_test_{name}", np.where(variance > 0, values, np.nan))
    case.record("correlation_test_t", t)
    case.record("correlation_test_variance", t_variance)
    case.note(
        np.abs(z - mean) > 1.96 * np.sqrt(variance) + 1e-9,
        "Mack's test finds calendar-period effects (95 %), which the error does not allow for",
    )
    case.note(
        np.abs(t) > 1.96 * np.sqrt(t_variance),
        "Mack's test finds successive link ratios correlated (95 %), so the error is understated",
    )
