"""Markov chains for the growth model: Metropolis steps on the curves, Gibbs steps above them.

All chains and branches move at once. Proposals are tuned in the warm-up and fixed after it.
"""

from typing import NamedTuple

import numpy as np

from reserving.arrays import Array, Mask
from reserving.models.growth.likelihood import Data, Sums

# A small pool's time goes on numpy's calls, not its arithmetic, so more chains cost it nothing.
CHAINS, SMALL_POOL_CHAINS, SMALL_POOL = 8, 16, 12
MEAN_VARIANCE = 16.0**2
WISHART_SCALE, WISHART_FREEDOM = 0.1, 4
LOG_SIGMA_RANGE = (-10.0, 3.0)
LARGEST_SIGMA_YEAR = 10.0


class Draws(NamedTuple):
    """Each draw × b × chain, but ρ and σ_year, which are draw × chain."""

    log_gamma: Array
    log_omega: Array
    log_theta: Array
    sigma: Array
    rho: Array
    sigma_year: Array


class Walk:
    """Random-walk proposals that learn their shape from the states seen, group × chain × size."""

    def __init__(self, groups: int, size: int, chains: int, random: np.random.Generator) -> None:
        self.shape = np.tile(0.1 * np.eye(size), (groups, 1, 1))
        self.scale = np.ones((groups, 1, 1))
        self.seen: list[Array] = []
        self.chains, self.random = chains, random

    def step(self) -> Array:
        noise = self.random.standard_normal((len(self.shape), self.chains, self.shape.shape[1]))
        return self.scale * (noise @ self.shape)

    def learn(self, state: Array, accepted: np.ndarray) -> None:
        self.scale *= np.exp(0.2 * (accepted.mean(axis=-1) - 0.3)).reshape(-1, 1, 1)
        self.seen.append(state.copy())
        if len(self.seen) == 100:
            seen, self.seen = np.array(self.seen[30:]), []
            seen -= seen.mean(axis=0)
            covariance = np.einsum("tgci,tgcj->gij", seen, seen) / (len(seen) * self.chains)
            ridge = 1e-8 * np.eye(state.shape[-1])
            self.shape = np.linalg.cholesky(covariance + ridge).swapaxes(1, 2)
            self.scale[:] = 1.3


class Chains:
    """The state. `own` is b × chain × (log ω, log θ, log σ); `shared` has atanh ρ, log σ_year.

    The actuary's priors, b × 3 for log(γ, ω, θ), multiply the hierarchy's.
    """

    def __init__(
        self, data: Data, centre: Array, precision: Array, random: np.random.Generator
    ) -> None:
        self.data, self.random = data, random
        self.centre, self.precision = centre[:, None], precision[:, None]
        count = len(centre)
        self.chains = SMALL_POOL_CHAINS if count <= SMALL_POOL else CHAINS
        start = np.array([0.4, 0.3, -1.5])
        self.own = start + 0.3 * random.standard_normal((count, self.chains, 3))
        self.shared = np.array([1.0, -2.0]) + 0.3 * random.standard_normal((self.chains, 2))
        self.mean = np.tile([-0.4, *start[:2]], (self.chains, 1))
        self.inverse = np.tile(np.eye(3), (self.chains, 1, 1))
        self.sums = data.sums(self.own[..., 0], self.own[..., 1])
        self.terms = self._terms(self.sums, self.own, self.shared)
        self.walks = (
            Walk(count, 3, self.chains, random),
            Walk(1, 2, self.chains, random),
            Walk(1, 3, self.chains, random),
        )
        self.log_gamma = np.zeros((count, self.chains))

    def advance(self, tuning: bool) -> None:
        """One sweep. `density` is each branch's log posterior, with its log γ integrated out."""
        self.density = self._density(self.terms, self.own, self.mean)[0]
        self._move_branches(tuning)
        self._move_shared(tuning)
        self._move_branches(tuning)
        self._move_together(tuning)
        self._draw_hierarchy()

    def _terms(self, sums: Sums, own: Array, shared: Array) -> Array:
        sigma, rho, year = np.exp(own[..., 2]), np.tanh(shared[:, 0]), np.exp(shared[:, 1])
        return np.array(self.data.branch_terms(sums, sigma, rho, year))

    def _density(self, terms: Array, own: Array, mean: Array) -> tuple[Array, Array, Array]:
        """The log density, then the precision and pull of log γ given everything else."""
        inverse, level = self.inverse, mean[:, 0]
        omega, theta = own[..., 0] - mean[:, 1], own[..., 1] - mean[:, 2]
        cross = inverse[:, 0, 1] * omega + inverse[:, 0, 2] * theta
        misfit = omega * (inverse[:, 1, 1] * omega + 2 * inverse[:, 1, 2] * theta)
        misfit += inverse[:, 2, 2] * theta**2 + level * (inverse[:, 0, 0] * level - 2 * cross)
        misfit += (self.precision[..., 1:] * (own[..., :2] - self.centre[..., 1:]) ** 2).sum(axis=2)
        precision = terms[2] + inverse[:, 0, 0] + self.precision[..., 0]
        pull = terms[1] + inverse[:, 0, 0] * level - cross
        pull += self.precision[..., 0] * self.centre[..., 0]
        density = terms[0] + (pull**2 / precision - np.log(precision) - misfit) / 2
        allowed = (own[..., 2] > LOG_SIGMA_RANGE[0]) & (own[..., 2] < LOG_SIGMA_RANGE[1])
        return np.where(allowed & np.isfinite(density), density, -np.inf), precision, pull

    def _accept(self, gain: Array, own: Array, sums: Sums, terms: Array, density: Array) -> Mask:
        """Keep proposals with chance exp(gain), which is by branch and chain, or by chain."""
        accepted = gain > -self.random.standard_exponential(gain.shape)
        np.copyto(self.own, own, where=accepted[..., None])
        np.copyto(self.sums.squares, sums.squares, where=accepted)
        np.copyto(self.sums.totals, sums.totals, where=accepted[..., None])
        np.copyto(self.terms, terms, where=accepted)
        np.copyto(self.density, density, where=accepted)
        return accepted

    def _move_branches(self, tuning: bool) -> None:
        own = self.own + self.walks[0].step()
        sums = self.data.sums(own[..., 0], own[..., 1])
        terms = self._terms(sums, own, self.shared)
        density = self._density(terms, own, self.mean)[0]
        accepted = self._accept(density - self.density, own, sums, terms, density)
        if tuning:
            self.walks[0].learn(self.own, accepted)

    def _move_shared(self, tuning: bool) -> None:
        """ρ and σ_year. The data fix each σ²(1 − ρ²) closely, so the σs move to keep it."""
        shared = self.shared + self.walks[1].step()[0]
        stretch = np.log(np.cosh(shared[:, 0]) / np.cosh(self.shared[:, 0]))
        own = self.own.copy()
        own[..., 2] += stretch
        terms = self._terms(self.sums, own, shared)
        density = self._density(terms, own, self.mean)[0]
        # The uniform priors of ρ and σ_year, on the scales that the walk uses.
        gain = (density - self.density).sum(axis=0) - 2 * stretch + (shared - self.shared)[:, 1]
        gain[shared[:, 1] > np.log(LARGEST_SIGMA_YEAR)] = -np.inf
        accepted = self._accept(gain, own, self.sums, terms, density)
        np.copyto(self.shared, shared, where=accepted[:, None])
        if tuning:
            self.walks[1].learn(self.shared[None], accepted)

    def _move_together(self, tuning: bool) -> None:
        """Every curve and their mean by one shift: apart, each would hold the other in place."""
        shift = self.walks[2].step()[0]
        mean, own = self.mean + shift, self.own.copy()
        own[..., :2] += shift[:, 1:]
        sums = self.data.sums(own[..., 0], own[..., 1])
        terms = self._terms(sums, own, self.shared)
        density = self._density(terms, own, mean)[0]
        gain = (density - self.density).sum(axis=0)
        gain -= (mean**2 - self.mean**2).sum(axis=1) / (2 * MEAN_VARIANCE)
        accepted = self._accept(gain, own, sums, terms, density)
        np.copyto(self.mean, mean, where=accepted[:, None])
        if tuning:
            self.walks[2].learn(self.mean[None], accepted)

    def _draw_hierarchy(self) -> None:
        random, count = self.random, len(self.own)
        _, precision, pull = self._density(self.terms, self.own, self.mean)
        self.log_gamma = (pull + random.standard_normal(pull.shape) * precision**0.5) / precision
        curves = np.concatenate([self.log_gamma[..., None], self.own[..., :2]], axis=2)

        covariance = np.linalg.inv(count * self.inverse + np.eye(3) / MEAN_VARIANCE)
        noise = np.linalg.cholesky(covariance) @ random.standard_normal((self.chains, 3, 1))
        self.mean = (covariance @ self.inverse @ curves.sum(axis=0)[..., None] + noise)[..., 0]

        apart = (curves - self.mean).swapaxes(0, 1)
        scatter = WISHART_SCALE * np.eye(3) + apart.swapaxes(1, 2) @ apart
        root = np.linalg.cholesky(np.linalg.inv(scatter))
        root = root @ random.standard_normal((self.chains, 3, WISHART_FREEDOM + count))
        self.inverse = root @ root.swapaxes(1, 2)

    def collect(self, count: int) -> Draws:
        kept = []
        for _ in range(count):
            self.advance(tuning=False)
            kept.append((self.log_gamma, self.own.copy(), self.shared.copy()))
        log_gamma, own, shared = (np.array(part) for part in zip(*kept, strict=True))
        sigma, rho, year = np.exp(own[..., 2]), np.tanh(shared[..., 0]), np.exp(shared[..., 1])
        return Draws(log_gamma, own[..., 0], own[..., 1], sigma, rho, year)


def sample(
    data: Data, centre: Array, precision: Array, draws: int, random: np.random.Generator
) -> Draws:
    """About so many draws in all, after a warm-up."""
    chains = Chains(data, centre, precision, random)
    each = max(draws // chains.chains, 50)
    for _ in range(450 if each > 200 else 250):
        chains.advance(tuning=True)
    return chains.collect(each)
