"""Every method of ours keeps the contract."""

from functools import cache

import numpy as np
import pytest

from reserving.contract import CHECKS, Trial
from reserving.registry import methods

ON_INCURRED = ("fixed_ratios", "delay_table", "frequency_severity")


def assumptions(scale=1.0):
    return {
        "prior_loss_ratio": 0.75,
        "ratios": "short_tail",
        "delay_shares": [0, 0.6, 0.9, 1],
        "policies": 100,
        "frequency": 0.4,
        "severity_mu": 5 + np.log(scale),
        "severity_sigma": 1,
        "interest": 0.0,
    }


@cache
def trial(method):
    return Trial(
        method,
        "incurred" if method in ON_INCURRED else "paid",
        assumptions,
        months=1 if method == "delay_table" else 12,
        # The bootstrap rounds its rare falls differently, and so draws other numbers.
        tolerance=0.1 if method == "odp_bootstrap" else 1e-4,
    )


@pytest.mark.parametrize("check", CHECKS)
@pytest.mark.parametrize("method", methods())
def test_the_contract_holds(method, check):
    check(trial(method))
