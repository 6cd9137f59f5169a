"""The model's likelihood, with every loss ratio integrated out.

Given the curve, ρ and the σs, log S is linear and Gaussian in the log loss ratios. Shapes: b
branches, c chains, o origins, k ages.
"""

from typing import NamedTuple

import numpy as np

from reserving.arrays import Array, Mask


class Sums(NamedTuple):
    """All that the likelihood needs of the residuals r = log(S/P) − log G, whatever ρ is."""

    squares: Array  # 3 × b × c: Σ r² over all cells; over inner cells; Σ r·r' over successive ones
    totals: Array  # 2 × b × c × o: Σ r over all cells; over inner cells


class Data:
    """Log loss ratios in one unbroken run of ages for each origin, reduced to sums by age."""

    def __init__(
        self, y: Array, seen: Mask, log_years: Array, offset: Array, weibull: Mask
    ) -> None:
        self.log_years, self.offset, self.weibull = log_years, offset, weibull
        self.y, self.seen = np.where(seen, y, 0.0), seen
        links = seen[..., 1:] & seen[..., :-1]
        # In AR(1)'s inverse a cell counts 1 + ρ² × (its neighbours − 1).
        inner = np.pad(links, [(0, 0), (0, 0), (0, 1)]) * 1.0
        inner += np.pad(links, [(0, 0), (0, 0), (1, 0)]) * 1.0 - seen
        weights = np.stack([seen * 1.0, inner])  # 2 × b × o × k
        self.by_origin = weights.swapaxes(2, 3).copy()
        self.y_totals = (weights * self.y).sum(axis=3)[:, :, None]
        self.counts = weights.sum(axis=3)[:, :, None]
        self.cells, self.links = (mask.sum(axis=(1, 2))[:, None] for mask in (seen, links))

        def by_age(values: np.ndarray) -> Array:
            return values.sum(axis=-2)[..., None]

        before, after = self.y[..., :-1] * links, self.y[..., 1:] * links
        self.square = (by_age(weights * self.y**2).sum(axis=2), by_age(weights * self.y))
        self.weight = by_age(weights)
        self.lag = (by_age(before * after).sum(axis=1), by_age(before), by_age(after))
        self.lag_weight = by_age(links * 1.0)

    def log_growth(self, log_omega: Array, log_theta: Array) -> Array:
        """log G of b × c curves at each age, on a new last axis."""
        exponent = np.exp(log_omega)[..., None] * (log_theta[..., None] - self.log_years)
        growth = -np.logaddexp(0, exponent)
        if self.weibull.any():
            odds = np.exp(-exponent[self.weibull].clip(-30, 700))
            growth[self.weibull] = np.log(-np.expm1(-odds))
        return self.offset + growth

    def sums(self, log_omega: Array, log_theta: Array) -> Sums:
        h = self.log_growth(log_omega, log_theta)
        squares = self.square[0] + (h**2 @ self.weight - 2 * h @ self.square[1])[..., 0]
        early, late = h[..., :-1], h[..., 1:]
        lagged = (early * late) @ self.lag_weight - late @ self.lag[1] - early @ self.lag[2]
        return Sums(
            np.concatenate([squares, (self.lag[0] + lagged[..., 0])[None]]),
            self.y_totals - h @ self.by_origin,
        )

    def evidence(self, sums: Sums, sigma: Array, rho: Array) -> tuple[Array, Array]:
        """What each origin's cells say of its log loss ratio: precision, and precision × mean."""
        r = rho[..., None]
        scale = 1 / (sigma**2 * (1 + rho))[..., None]
        precision = (self.counts[0] - r * self.counts[1]) * scale
        return precision, (sums.totals[0] - r * sums.totals[1]) * scale

    def branch_terms(
        self, sums: Sums, sigma: Array, rho: Array, year: Array
    ) -> tuple[Array, Array, Array]:
        """The log-likelihood as constant + pull·g − precision·g²/2 in g, the branch's log γ."""
        precision, pull = self.evidence(sums, sigma, rho)
        spread = year[..., None] ** 2
        kept = 1 / (1 + precision * spread)
        whole, inner, lagged = sums.squares
        misfit = (whole + rho**2 * inner - 2 * rho * lagged) / (sigma**2 * (1 - rho**2))
        constant = (np.log(kept) + pull**2 * spread * kept).sum(axis=2) - misfit
        constant -= 2 * self.cells * np.log(sigma) + self.links * np.log1p(-(rho**2))
        return constant / 2, (pull * kept).sum(axis=2), (precision * kept).sum(axis=2)
