"""The step that projects in today's money, and inflates future payments as they fall due."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np

from reserving.arrays import Array, divide, pick
from reserving.assumptions import UNSET, Assumptions, Settings
from reserving.case import Case
from reserving.data.calendar import month_end, month_of
from reserving.data.deflating import deflated
from reserving.data.indices import PricePath, known_levels, levels_of, mismatch
from reserving.data.parts import Part
from reserving.data.triangles import BASES, Triangles
from reserving.development.benchmark_pools import benchmark_pools
from reserving.development.tails import tail_timing
from reserving.diagonal import Diagonal
from reserving.errors import InputError, suggestion
from reserving.projection import Projection, moved_to
from reserving.restating.step import LastClose, Step, once, with_lenders

PRICE_INDEX = "price_index"  # in parameters.csv, by the end of each development period
_deflated = once(lambda triangles, paths: deflated(triangles, dict(paths)))


def any_index(settings: Settings) -> bool:
    return any(own.price_index for own in (settings.defaults, *settings.branches.values()))


def check_prices(defaults: Assumptions, branches: Mapping[str, Assumptions]) -> None:
    """Refuse keys that no data could make right."""
    for name in ("", *branches):
        part, given = Part.parse(name), defaults
        for each in (part and part.gross, name):
            given = given.overlaid(branches.get(each or "", UNSET))
        inflation = any(given.on(basis).inflation for basis in BASES)
        try:
            if problem := mismatch(given.price_index, given.future_inflation, inflation):
                raise InputError(problem)
            if isinstance(given.price_index, dict):
                levels_of(given.price_index)
        except InputError as error:
            raise InputError(f"{error} ({name or 'the defaults'})") from None


def path_of(triangles: Triangles, branch: int, given: Assumptions) -> PricePath | None:
    """None without an index. Raises if the index cannot be used at the triangles' date."""
    if problem := mismatch(given.price_index, given.future_inflation, given.inflation):
        raise InputError(problem)
    index, future = given.price_index, given.future_inflation
    if index is None or future is None:
        return None
    if isinstance(index, str) and index not in triangles.indices:
        known = suggestion(index, triangles.indices) if triangles.indices else "Add such a feed."
        raise InputError(f'price_index names "{index}", which no feed of indices has. {known}')
    levels = triangles.indices[index] if isinstance(index, str) else levels_of(index)
    return PricePath(
        known_levels(
            levels, _first_month(triangles, branch), triangles.indexed_to or triangles.as_of
        ),
        tuple(sorted(future.items())) if isinstance(future, dict) else ((0, future),),
        month_of(triangles.as_of) + 1,
    )


def has_unusable_index(triangles: Triangles, settings: Settings) -> bool:
    """Whether any branch's index lacks a period or is stale, which blocks a close."""
    try:
        for at, name in enumerate(triangles.branches if any_index(settings) else ()):
            path_of(triangles, at, settings.of(name, triangles))
    except InputError:
        return True
    return False


def _first_month(triangles: Triangles, branch: int) -> int:
    """That of the branch's first origin, or of its first accident if it began within that."""
    present = ~np.isnan(np.fmax(triangles.paid[branch], triangles.incurred[branch])).all(axis=1)
    first = int(triangles.origins[present.argmax() if present.any() else -1])
    claims = triangles.claims.get(triangles.branches[branch])
    began = int(claims.accidents[0, 0]) if claims and len(claims.accidents) else first
    return began if began < first + triangles.calendar.origin_months else first


def _at_todays_prices(triangles: Triangles, settings: Settings) -> Triangles:
    paths = []
    for at, name in enumerate(() if triangles.priced else triangles.branches):
        try:
            path = path_of(triangles, at, settings.of(name, triangles))
        except InputError:  # `describe` gives the branch no figures
            continue
        if path and not path.is_flat:
            paths.append((name, path))
    return _deflated(triangles, tuple(paths)) if paths else triangles


class Prices(Step):
    @staticmethod
    def restate(given: Diagonal) -> Triangles:
        wanted = any_index(given.settings) and not given.triangles.priced
        return with_lenders(given, _at_todays_prices) if wanted else given.triangles

    @staticmethod
    def describe(case: Case) -> None:
        stating = {b for key in ("price_index", "future_inflation") for b, _ in case.stated(key)}
        for branch in sorted(stating):
            try:
                path = path_of(case.triangles, branch, case.assumptions[branch])
            except InputError as error:
                case.skip(branch, str(error).rstrip("."))
                continue
            if path:
                _describe(case, branch, path)
        if any_index(case.settings):
            _note_unlike_lenders(case)

    def restated_ultimate(self, ultimate: Array) -> Array:
        outer, inner = self._on_paid
        # An origin with no paid amount is inflated as its own basis develops.
        cases = [(outer, inner)] + [(self.outer, self.inner)] * self._lacks_paid
        found = []
        for was, now in cases:
            to_come = ultimate - was.latest
            _, load = self._inflated(now, self.timed(now, now.latest + to_come))
            found.append(now.latest + to_come / load)
        return np.where(self._priced, np.where(outer.present, found[0], found[-1]), ultimate)

    def restated_last_close(self, booked: LastClose) -> LastClose:
        """An origin that was running then is restated as if it had gone on as it began."""
        outer, inner = self.outer.triangles, self.inner.triangles
        ultimate = self.outer.latest.copy()
        cells = [
            (b, o, name, label)
            for b, name in enumerate(outer.branches)
            for o, label in enumerate(outer.labels)
            if name in inner.priced and label in booked.get(name, ())
        ]
        for b, o, name, label in cells:
            was = booked[name][label]
            ultimate[b, o] = was.ultimate * self.outer.share[b, o] / was.share
        claims = divide(self.restated_ultimate(ultimate), ultimate, 1.0)
        found = {name: dict(origins) for name, origins in booked.items()}
        for b, o, name, label in cells:
            was, premium = booked[name][label], inner.priced[name].premium[o]
            found[name][label] = was._replace(
                ultimate=was.ultimate * claims[b, o], premium=was.premium and was.premium * premium
            )
        return found

    def restored(self, projection: Projection) -> Projection:
        outer, inner = self._on_paid
        if inner is self.inner and projection.completed is not None:
            real = projection
        else:
            real = self.timed(inner, projection.ultimate)
        to_come, load = self._inflated(inner, real)
        ultimate = outer.latest + to_come[..., -1]
        completed = outer.latest[..., None] + to_come[..., :-1]
        if inner is not self.inner and projection.completed is not None:
            completed = completed + self._case_reserves(inner, real, projection.completed)
        if self._lacks_paid:
            own = projection
            if own.completed is None:
                own = self.timed(self.inner, own.ultimate)
            to_come, own_load = self._inflated(self.inner, own)
            latest, paid = self.outer.latest, outer.present
            ultimate = np.where(paid, ultimate, latest + to_come[..., -1])
            completed = np.where(paid[..., None], completed, latest[..., None] + to_come[..., :-1])
            load = np.where(paid, load, own_load)
        found = replace(projection, ultimate=np.where(self._priced, ultimate, projection.ultimate))
        if projection.completed is not None:
            untimed = ~self._priced[..., None] | np.isnan(projection.completed)
            found.completed = np.where(untimed, projection.completed, completed)
        return self._with_range(found, projection, np.where(self._priced, load, 1.0))

    def concluded(self, projection: Projection) -> Projection:
        case, restored = self.outer, self.restored(projection)
        priced = self._priced & case.present
        added = np.where(priced, restored.ultimate - projection.ultimate, np.nan)
        case.record("prices", added, by="origin")
        case.note(
            priced.any(axis=1) & ~case.triangles.has("paid"),
            "with no paid amounts, price_index restates the changes in incurred, and no case reserve",
            "missing_amounts",
        )
        return restored

    @cached_property
    def _priced(self) -> np.ndarray:
        """b × 1."""
        triangles = self.inner.triangles
        return np.array([[name in triangles.priced] for name in triangles.branches])

    @cached_property
    def _on_paid(self) -> tuple[Case, Case]:
        if self.outer.basis == "paid":
            return self.outer, self.inner
        return self.outer.on("paid"), self.inner.on("paid")

    @cached_property
    def _lacks_paid(self) -> bool:
        return bool((self._priced & self.outer.present & ~self._on_paid[0].present).any())

    def _by_cell(self, field: str) -> Array:
        triangles = self.inner.triangles
        ones = np.ones(self.inner.amounts.shape[1:])
        own = (triangles.priced.get(name) for name in triangles.branches)
        return np.array([getattr(each, field) if each else ones for each in own])

    def _inflated(self, case: Case, real: Projection) -> tuple[Array, Array]:
        """What is to come by each age and then in all, b × o × (k + 1); and its b × o mean load."""
        path = _path(case, real)
        steps = np.diff(path, axis=2, prepend=case.latest[..., None])
        steps = np.dstack([steps, real.ultimate - path[..., -1]])
        tail = in_the_tail(case, tail_timing(self.innermost(case))).sum(axis=2)
        rises = np.dstack([self._by_cell("paying"), tail])
        load = divide((np.abs(steps) * rises).sum(axis=2), np.abs(steps).sum(axis=2), 1.0)
        return (steps * rises).cumsum(axis=2), np.nan_to_num(load, nan=1.0)

    def _case_reserves(self, paid: Case, real: Projection, incurred: Array) -> Array:
        """b × o × k: those that the projection expects, at the prices of their dates."""
        return (incurred - _path(paid, real)) * self._by_cell("valuing")

    def _with_range(self, found: Projection, real: Projection, load: Array) -> Projection:
        """Errors grow as the payments that they are errors of."""
        present = self.outer.present
        size = real.ultimate - self.inner.latest if real.se is None else real.se
        size = np.where(present, np.abs(np.nan_to_num(size)), 0.0)
        whole = divide((size * load).sum(axis=1), size.sum(axis=1), 1.0)
        for name in ("se", "one_year_se"):
            for key, factor in ((name, load), (f"total_{name}", whole)):
                if (errors := getattr(real, key)) is not None:
                    setattr(found, key, errors * factor)
        if real.quantiles is not None:
            now, was = (np.where(present, each.ultimate, 0.0).sum(axis=1) for each in (found, real))
            moved = now[:, None] + (real.quantiles - was[:, None]) * whole[:, None]
            found.quantiles = np.where(self._priced, moved, real.quantiles)
        return found


def in_the_tail(case: Case, timing: Array) -> Array:
    """b × o × period: each period's share of the tail, times its prices against today's."""
    triangles = case.triangles
    step = triangles.calendar.development_months
    shares = np.diff(timing, axis=1)[:, None].repeat(len(triangles.origins), axis=1)
    for branch, name in enumerate(triangles.branches):
        if name in triangles.priced:
            ends = triangles.origins + triangles.ages[case.horizon[branch]]
            ends = np.maximum(ends, month_of(triangles.as_of) + 1)
            middles = ends[:, None] + step * (np.arange(shares.shape[2]) + 0.5)
            shares[branch] *= triangles.priced[name].path.against_today(middles)
    return shares


def _path(case: Case, projection: Projection) -> Array:
    """b × o × k: at its latest up to the latest age, and level after the horizon.

    With no pattern, a reserve is paid as case reserves are.
    """
    assert projection.completed is not None
    still = np.broadcast_to(case.latest[..., None], case.amounts.shape)
    path = np.where(case.future, projection.completed, still)
    if (untimed := np.isnan(path).any(axis=2, keepdims=True)).any():
        slowly = moved_to(case, Projection(case.latest, still), projection.ultimate).completed
        path = np.where(untimed & case.future, np.asarray(slowly), path)
    past = np.arange(path.shape[2]) > case.horizon[:, None, None]
    return np.where(past, pick(path, case.horizon[:, None])[..., None], path)


def _describe(case: Case, branch: int, path: PricePath) -> None:
    triangles, given = case.triangles, case.assumptions[branch]
    if case.method == "chain_ladder":  # every method has the same, and one copy is enough
        step = triangles.calendar.development_months
        ends = np.arange(path.today, _first_month(triangles, branch), -step)[::-1]
        keys = [str(month_end(end - 1)) for end in ends.tolist()]
        case.record(PRICE_INDEX, path.level(ends - step / 2), by=keys, branch=branch)
    if not path.is_flat:
        case.note(branch, "projected at today's prices, with future_inflation added as it is paid")
    if isinstance(given.price_index, dict) and levels_of(given.price_index)[-1] != path.levels[-1]:
        last = month_end(sum(path.levels[-1][:2]) - 1)
        case.note(
            branch, f"price_index counts up to {last}, since its later periods have not ended"
        )


def _note_unlike_lenders(case: Case) -> None:
    triangles, settings = case.triangles, case.settings
    book, pools = triangles.book or triangles, benchmark_pools(triangles, settings, case.basis)
    indexed = {
        names: {name: settings.of(name, book).price_index is not None for name in names}
        for names in set(pools.values())
    }
    for branch, name in enumerate(triangles.branches if pools else ()):
        own = case.assumptions[branch].price_index is not None
        lenders = indexed[pools[name]] if name in pools else {}
        if unlike := [lender for lender, has in lenders.items() if has != own]:
            text = (
                "only one of it and {lender}, in its benchmark, has a price_index: set it for both"
            )
            case.note(branch, text, "idle_setting", lender=unlike[0])
