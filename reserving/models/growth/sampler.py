"""Markov chains for the growth model: Metropolis steps on the curves, Gibbs steps above them.

All chains, branches and pools move at once, since the time goes on numpy's calls. Each pool has
its own random stream, and so the same draws as if it ran alone. Proposals are tuned in the warm-up
and fixed after it.
"""

from collections.abc import Callable, Sequence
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
STRETCH = 50  # sweeps of the warm-up
TRAPPED = 8.0  # in the mean log density over a stretch


class Draws(NamedTuple):
    """Each draw × b × chain. A pool's branches share ρ and σ_year."""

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


def chains_for(size: int) -> int:
    return SMALL_POOL_CHAINS if size <= SMALL_POOL else CHAINS


class Pool:
    """Some consecutive branches that share a hierarchy, with its stream and its proposals."""

    def __init__(self, rows: slice, random: np.random.Generator) -> None:
        self.rows, self.random, self.size = rows, random, rows.stop - rows.start
        chains = chains_for(self.size)
        self.own_walk = Walk(self.size, 3, chains, random)
        self.shared_walk, self.joint_walk = Walk(1, 2, chains, random), Walk(1, 3, chains, random)

    def leap(self) -> Array:
        """1 × chain × 3: a step in log ω alone, of any length, since its posterior has a tail."""
        size, sign = self.random.standard_normal((2, 1, chains_for(self.size), 1))
        return np.copysign(np.exp(size - 0.9), sign) * [0, 1, 0]


class Chains:
    """The state. `own` is b × chain × (log ω, log θ, log σ); `shared` has atanh ρ, log σ_year.

    `shared`, `mean` and `inverse` are a pool's, repeated for each of its branches. The actuary's
    priors, b × 3 for log(γ, ω, θ), multiply the hierarchy's. All pools have as many chains.
    """

    def __init__(
        self, data: Data, centre: Array, precision: Array, pools: Sequence[Pool], steep: bool
    ) -> None:
        self.data, self.pools, self.steep = data, pools, steep
        self.centre, self.precision = centre[:, None], precision[:, None]
        self.has_priors = bool(precision.any())
        self.chains = chains = chains_for(pools[0].size)
        self.pool_of = np.repeat(np.arange(len(pools)), [pool.size for pool in pools])
        self.firsts = [pool.rows.start for pool in pools]
        start = np.array([1.0, -0.2, -2.0] if steep else [0.4, 0.3, -1.5])
        self.own = start + 0.3 * self._each(lambda p: p.random.standard_normal((p.size, chains, 3)))
        noise = self._each(lambda p: p.random.standard_normal((1, chains, 2)))
        self.shared = (np.array([1.0, -2.0]) + 0.3 * noise)[self.pool_of]
        self.mean = np.tile([-0.4, *start[:2]], (len(centre), chains, 1))
        self.inverse = np.tile(np.eye(3), (len(centre), chains, 1, 1))
        self.sums = data.sums(self.own[..., 0], self.own[..., 1])
        self.terms = self._terms(self.sums, self.own, self.shared)
        self.log_gamma = np.zeros((len(centre), chains))

    def _each(self, of_pool: Callable[[Pool], Array]) -> Array:
        parts = [of_pool(pool) for pool in self.pools]
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def _pooled(self, values: Array) -> Array:
        """Each pool's sum over its branches."""
        return self._each(lambda pool: values[pool.rows].sum(axis=0, keepdims=True))

    def advance(self, tuning: bool) -> None:
        """One sweep. `density` is each branch's log posterior, with its log γ integrated out."""
        self.density = self._density(self.terms, self.own, self.mean)[0]
        self._move_branches(tuning)
        self._move_shared(tuning)
        self._move_branches(tuning)
        if self.steep and not tuning:
            self._move_together(tuning)
            self._move_shared(tuning)
        self._move_together(tuning)
        self._draw_hierarchy()

    def _terms(self, sums: Sums, own: Array, shared: Array) -> Array:
        sigma, rho, year = np.exp(own[..., 2]), np.tanh(shared[..., 0]), np.exp(shared[..., 1])
        return np.array(self.data.branch_terms(sums, sigma, rho, year))

    def _density(self, terms: Array, own: Array, mean: Array) -> tuple[Array, Array, Array]:
        """The log density, then the precision and pull of log γ given everything else."""
        inverse, level = self.inverse.transpose(2, 3, 0, 1), mean[..., 0]
        omega, theta = own[..., 0] - mean[..., 1], own[..., 1] - mean[..., 2]
        cross = inverse[0, 1] * omega + inverse[0, 2] * theta
        misfit = omega * (inverse[1, 1] * omega + 2 * inverse[1, 2] * theta)
        misfit += inverse[2, 2] * theta**2 + level * (inverse[0, 0] * level - 2 * cross)
        precision = terms[2] + inverse[0, 0]
        pull = terms[1] + inverse[0, 0] * level - cross
        if self.has_priors:
            misfit += (self.precision[..., 1:] * (own[..., :2] - self.centre[..., 1:]) ** 2).sum(2)
            precision += self.precision[..., 0]
            pull += self.precision[..., 0] * self.centre[..., 0]
        density = terms[0] + (pull**2 / precision - np.log(precision) - misfit) / 2
        allowed = (own[..., 2] > LOG_SIGMA_RANGE[0]) & (own[..., 2] < LOG_SIGMA_RANGE[1])
        return np.where(allowed & np.isfinite(density), density, -np.inf), precision, pull

    def _accept(self, accepted: Mask, own: Array, sums: Sums, terms: Array, density: Array) -> None:
        np.copyto(self.own, own, where=accepted[..., None])
        if sums is not self.sums:
            np.copyto(self.sums.squares, sums.squares, where=accepted)
            np.copyto(self.sums.totals, sums.totals, where=accepted[..., None])
        np.copyto(self.terms, terms, where=accepted)
        np.copyto(self.density, density, where=accepted)

    def _pools_accept(self, gain: Array) -> Mask:
        """b × chain: a whole pool keeps its proposal with chance exp(gain)."""
        chance = self._each(lambda pool: pool.random.standard_exponential((1, self.chains)))
        return (gain > -chance)[self.pool_of]

    def _walked(self, curves: Array) -> Array:
        """(log ω, log θ, …) as the walks see them.

        Of a steep curve the data fix only the share at the first age, and so a bent ridge of ω
        and θ. With that share's log odds in place of log θ, the ridge is straight.
        """
        if not self.steep:
            return curves
        walked = curves.copy()
        walked[..., 1] = (curves[..., 1] - self.data.log_years[0]) * np.exp(curves[..., 0])
        return walked

    def _stepped(self, curves: Array, step: Array) -> tuple[Array, Array | float]:
        """The curves after a step of a walk, and the logarithm of that map's Jacobian."""
        moved = self._walked(curves) + step
        if not self.steep:
            return moved, 0.0
        moved[..., 1] = self.data.log_years[0] + moved[..., 1] * np.exp(-moved[..., 0])
        return moved, -step[..., 0]

    def _move_branches(self, tuning: bool) -> None:
        own, jacobian = self._stepped(self.own, self._each(lambda pool: pool.own_walk.step()))
        sums = self.data.sums(own[..., 0], own[..., 1])
        terms = self._terms(sums, own, self.shared)
        density = self._density(terms, own, self.mean)[0]
        chance = self._each(lambda pool: pool.random.standard_exponential((pool.size, self.chains)))
        accepted = density - self.density + jacobian > -chance
        self._accept(accepted, own, sums, terms, density)
        for pool in self.pools if tuning else ():
            pool.own_walk.learn(self._walked(self.own[pool.rows]), accepted[pool.rows])

    def _move_shared(self, tuning: bool) -> None:
        """ρ and σ_year. The data fix each σ²(1 − ρ²) closely, so the σs move to keep it."""
        before = self.shared[self.firsts]
        after = before + self._each(lambda pool: pool.shared_walk.step())
        stretch = np.log(np.cosh(after[..., 0]) / np.cosh(before[..., 0]))
        own, shared = self.own.copy(), after[self.pool_of]
        own[..., 2] += stretch[self.pool_of]
        terms = self._terms(self.sums, own, shared)
        density = self._density(terms, own, self.mean)[0]
        # The uniform priors of ρ and σ_year, on the scales that the walk uses.
        gain = self._pooled(density - self.density) - 2 * stretch + (after - before)[..., 1]
        gain[after[..., 1] > np.log(LARGEST_SIGMA_YEAR)] = -np.inf
        accepted = self._pools_accept(gain)
        self._accept(accepted, own, self.sums, terms, density)
        np.copyto(self.shared, shared, where=accepted[..., None])
        for pool in self.pools if tuning else ():
            pool.shared_walk.learn(self.shared[pool.rows][:1], accepted[pool.rows.start])

    def _move_together(self, tuning: bool) -> None:
        """Every curve and their mean by one shift: apart, each would hold the other in place."""
        if self.steep:  # only along the ridge, where nothing else can move them far
            shift = self._each(Pool.leap)[self.pool_of]
        else:
            shift = self._each(lambda pool: pool.joint_walk.step())[self.pool_of]
        mean, own = self.mean + shift, self.own.copy()
        own[..., :2], jacobian = self._stepped(self.own[..., :2], shift[..., 1:])
        mean[..., 1:], _ = self._stepped(self.mean[..., 1:], shift[..., 1:])
        sums = self.data.sums(own[..., 0], own[..., 1])
        terms = self._terms(sums, own, self.shared)
        density = self._density(terms, own, mean)[0]
        of_mean = jacobian - (mean**2 - self.mean**2).sum(axis=2) / (2 * MEAN_VARIANCE)
        gain = self._pooled(density - self.density + jacobian) + of_mean[self.firsts]
        accepted = self._pools_accept(gain)
        self._accept(accepted, own, sums, terms, density)
        np.copyto(self.mean, mean, where=accepted[..., None])
        for pool in self.pools if tuning and not self.steep else ():
            pool.joint_walk.learn(self.mean[pool.rows][:1], accepted[pool.rows.start])

    def _draw_hierarchy(self) -> None:
        _, precision, pull = self._density(self.terms, self.own, self.mean)
        noise = self._each(lambda pool: pool.random.standard_normal((pool.size, self.chains)))
        self.log_gamma = (pull + noise * precision**0.5) / precision
        curves = np.concatenate([self.log_gamma[..., None], self.own[..., :2]], axis=2)
        self.mean = self._draw_means(curves)[self.pool_of]
        self.inverse = self._draw_precisions(curves - self.mean)[self.pool_of]

    def _draw_means(self, curves: Array) -> Array:
        inverse, sizes = self.inverse[self.firsts], np.bincount(self.pool_of)[:, None, None, None]
        covariance = np.linalg.inv(sizes * inverse + np.eye(3) / MEAN_VARIANCE)
        noise = self._each(lambda pool: pool.random.standard_normal((1, self.chains, 3, 1)))
        centre = covariance @ inverse @ self._pooled(curves)[..., None]
        return (centre + np.linalg.cholesky(covariance) @ noise)[..., 0]

    def _draw_precisions(self, apart: Array) -> Array:
        """From the Wishart, given each curve's distance from its pool's mean."""
        own = [apart[pool.rows].swapaxes(0, 1) for pool in self.pools]
        scatter = WISHART_SCALE * np.eye(3) + np.array([each.swapaxes(1, 2) @ each for each in own])
        roots = [
            root @ pool.random.standard_normal((self.chains, 3, WISHART_FREEDOM + pool.size))
            for pool, root in zip(
                self.pools, np.linalg.cholesky(np.linalg.inv(scatter)), strict=True
            )
        ]
        return np.array([root @ root.swapaxes(1, 2) for root in roots])

    def free_trapped(self, density: Array) -> None:
        """In the warm-up, restart from its best chain any curve that has long been far worse.

        A slow curve with a high loss ratio is a local peak, of no weight, that a walk never leaves.
        """
        best = density.argmax(axis=1)
        trapped = density < density.max(axis=1, keepdims=True) - TRAPPED
        if trapped.any():
            leaders = self.own[np.arange(len(best)), best, None]
            self.own = np.where(trapped[..., None], leaders, self.own)
            self.sums = self.data.sums(self.own[..., 0], self.own[..., 1])
            self.terms = self._terms(self.sums, self.own, self.shared)

    def collect(self, count: int) -> Draws:
        kept = []
        for _ in range(count):
            self.advance(tuning=False)
            kept.append((self.log_gamma, self.own.copy(), self.shared.copy()))
        log_gamma, own, shared = (np.array(part) for part in zip(*kept, strict=True))
        sigma, rho, year = np.exp(own[..., 2]), np.tanh(shared[..., 0]), np.exp(shared[..., 1])
        return Draws(log_gamma, own[..., 0], own[..., 1], sigma, rho, year)


def sample(
    data: Data, centre: Array, precision: Array, draws: int, pools: Sequence[Pool], steep: bool
) -> Draws:
    """About so many draws in all, after a warm-up. `steep` curves get the same posterior sooner."""
    chains = Chains(data, centre, precision, pools, steep)
    each = max(draws // chains.chains, 50)
    for stretch in range(9 if each > 200 and not steep else 5):
        density = np.zeros(chains.log_gamma.shape)
        for _ in range(STRETCH):
            chains.advance(tuning=True)
            density += chains.density / STRETCH
        if steep and stretch in (0, 2):
            chains.free_trapped(density)
    return chains.collect(each)
