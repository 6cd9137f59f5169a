"""A close's tables cut up by branch, once, so that hundreds of branches stay quick to show."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from reports.finished import FinishedClose, booked_rows, records
from reports.formats import Money, exists
from reserving.arrays import Array
from reserving.assumptions import keys_with
from reserving.closing.agreement import Agreement, Answer, compare, standing
from reserving.closing.backtest import track_record
from reserving.closing.diagnostics import Finding, diagnose
from reserving.closing.sensitivities import EFFECTS
from reserving.data.parts import Part
from reserving.data.triangles import BASES, Basis, Triangles
from reserving.estimating.overrides import FLOOR, TYPED
from reserving.notes import Level, Note, unpacked
from reserving.registry import find
from reserving.restating.events import EVENTS, without_events
from reserving.traits import Trait

# The methods whose parameters the exhibits show.
SHOWN = (
    *("chain_ladder", "bf_prior_pattern", "bornhuetter_ferguson", "additive", "cape_cod"),
    *("loss_development", "mack", "odp_bootstrap", "bayesian_growth", "clark_ldf", "log_linear"),
    "separation",
)
# The methods that are set side by side, origin by origin.
MAIN = ("chain_ladder", "bornhuetter_ferguson", "cape_cod", "expected_loss", "blend")
# The codes of the notes that the exhibit of judgement sets out in full.
JUDGED = ("adjusted", "typed")


def gravest(row: Any) -> Level:
    return max((note.level for note in row.notes), default=Level.REMARK)


def trusted(row: Any) -> bool:
    """Whether a row of the summary has figures that may set a scale."""
    return bool(row.status == "ok" and gravest(row) < Level.UNTRUSTED)


@dataclass
class Branch:
    close: FinishedClose
    place: int
    name: str
    basis: str
    rows: dict[str, list[Any]] = field(default_factory=lambda: defaultdict(list))
    parameters: dict[tuple[str, str, str], dict[str, Any]] = field(default_factory=dict)

    @property
    def anchor(self) -> str:
        """Never the name, which is the user's text."""
        return f"branch-{self.place + 1}"

    @property
    def booked(self) -> Any:
        return self.rows["booked"][0]

    @cached_property
    def money(self) -> Money:
        amounts = [abs(r.reserve) for r in self.rows["summary"] if trusted(r) and exists(r.reserve)]
        return Money(self.close.settings, float(np.median(amounts or [np.inf])))

    @cached_property
    def triangles(self) -> Triangles:
        return self.close.triangles.take([self.name])

    @cached_property
    def ordinary(self) -> Triangles:
        """Without its events, which no method sees and so no diagnostic should."""
        return without_events(self.triangles, self.close.events)

    @property
    def part(self) -> Part | None:
        return self.close.triangles.part(self.name)

    def stated(self, key: str) -> Any:
        """An assumption that the branch states, or takes from its gross branch or the defaults."""
        return self._stated_in(self.close.manifest.settings, key)

    def stated_before(self, key: str) -> Any:
        """The same, at the last close."""
        return self._stated_in(self.close.earlier_settings, key)

    def _stated_in(self, settings: Mapping[str, Any], key: str) -> Any:
        branches, gross = settings.get("branches", {}), self.close.triangles.gross_of(self.name)
        general = settings.get("defaults", {}) | branches.get(gross, {})
        inherited = {} if gross and key in keys_with(Trait.NOT_INHERITED) else general
        return (inherited | branches.get(self.name, {})).get(key)

    @property
    def is_derived(self) -> bool:
        """Whether its booked figure follows from other parts', as net does from gross and ceded."""
        return any(note.code == "derived" for note in self.booked.notes)

    @cached_property
    def chosen(self) -> dict[tuple[str, str], dict[str, float]]:
        """The booked methods and bases, with their weights by origin. A derived figure has none."""
        if self.booked.status != "ok" or self.is_derived:
            return {}
        if self.close.method != "selected":
            return {(self.close.method, self.basis): dict.fromkeys(self.origins, 1.0)}
        return {
            (method, basis): weights
            for (_, _, name), weights in self.parameters.items()
            if name.startswith("weight:")
            for method, basis in [name.split(":")[1:]]
        }

    @property
    def held(self) -> dict[str, float]:
        """The weight of the last close's ultimate, for each origin that gives it any."""
        return self.chosen.get(("last_close", self.basis), {})

    @property
    def is_overridden(self) -> bool:
        """Whether any origin's booked ultimate is set by something other than a projection."""
        laid_over = any(self.parameter("selected", name) for name in (TYPED, FLOOR))
        return laid_over or any(find(method).only_selected for method, _ in self.chosen)

    @property
    def group(self) -> str | None:
        return None if self.stated("group") is None else str(self.stated("group"))

    @property
    def adjusted_by(self) -> float:
        return float(sum(row.amount for row in self.rows["adjustments"]))

    def effect(self, name: str) -> float:
        """What a step of restating adds to the booked reserve, or the mix would if it were set."""
        return float(self.parameter(self.close.method, name).get("", 0.0))

    @cached_property
    def origins(self) -> list[str]:
        triangles = self.close.triangles
        present = ~np.isnan(triangles.paid[self.place]) | ~np.isnan(triangles.incurred[self.place])
        return [
            label
            for label, any_cell in zip(triangles.labels, present.any(axis=1), strict=True)
            if any_cell
        ]

    @property
    def premiums(self) -> dict[str, float]:
        triangles = self.close.triangles
        return dict(zip(triangles.labels, triangles.premium[self.place], strict=True))

    def worded(self, note: Note) -> str:
        """In the page's units."""
        return note.worded(
            lambda amount, signed: (self.money.signed if signed else self.money)(amount)
        )

    def clauses(self, row: Any, without: Collection[str] = ()) -> list[str]:
        """Of a row of the summary, but for the notes with some codes."""
        return [self.worded(note) for note in row.notes if note.code not in without]

    def case_reserves(self, row: Any) -> float:
        """Of a row of the summary or of reserves.csv. Without paid amounts they are not known."""
        return float(row.reserve - row.ibnr) if self.basis == "paid" else np.nan

    @cached_property
    def results(self) -> dict[tuple[str, str], Any]:
        """The rows of the summary that have figures, by method and basis."""
        return {(row.method, row.basis): row for row in self.rows["summary"] if row.status == "ok"}

    def result(self, method: str, basis: str | None = None) -> Any:
        """A method's row of the summary, if its figures may be drawn."""
        row = self.results.get((method, basis or self.basis))
        return row if row and trusted(row) else None

    @cached_property
    def ultimates(self) -> dict[tuple[str, str], dict[str, float]]:
        """The main methods' ultimates by origin, under their method and basis."""
        found: dict[tuple[str, str], dict[str, float]] = defaultdict(dict)
        for row in self.rows["main"]:
            found[row.method, row.basis][row.origin] = row.ultimate
        return dict(found)

    @cached_property
    def findings(self) -> list[Finding]:
        labels, starts = self.triangles.labels, self.triangles.origins.tolist()

        def along(by_origin: dict[str, float]) -> Array:
            return np.array([by_origin.get(label, np.nan) for label in labels], float)

        prior = self.parameter("bornhuetter_ferguson", "prior_ultimate")
        bases = [basis for basis in BASES if self.result("chain_ladder", basis)]
        # Priors have no events in them, and are at today's prices.
        developed = [
            along(self.ultimates["chain_ladder", basis])
            - sum(
                np.nan_to_num(along(self.parameter("chain_ladder", added, basis)))
                for added in (EVENTS, "prices")
            )
            for basis in bases
        ]
        apart = {
            id
            for event in self.triangles.events.get(self.name, ())
            if event.listed is not None
            for id in event.listed["claim_id"]
        }
        largest = [
            (starts.index(claim.origin), claim.incurred, claim.case_reserve)
            for claim in self.rows["claims"]
            if claim.kind == "large" and claim.origin in starts and claim.claim_id not in apart
        ]
        return standing(diagnose(self.ordinary, along(prior), developed, largest), bases)

    @cached_property
    def rivals(self) -> list[Any]:
        """The rows of the methods that estimate, rather than choose among estimates."""
        rows = [row for row in self.results.values() if exists(row.reserve)]
        return [row for row in rows if find(row.method).family != "choosing"]

    @cached_property
    def doubted(self) -> list[Any]:
        return [row for row in self.rivals if gravest(row) >= Level.PARTIAL]

    @cached_property
    def agreement(self) -> Agreement:
        sound = [row for row in self.rivals if not any(row is each for each in self.doubted)]
        answers = [Answer(row.method, row.basis, row.reserve) for row in sound]
        return compare(answers, self.findings, self.booked.se if trusted(self.booked) else np.nan)

    @cached_property
    def beyond_span(self) -> str:
        """The side on which the booked reserve is outside the methods worth believing, if any."""
        reserves, booked = [each.reserve for each in self.agreement.believed], self.booked
        if len(self.rivals) < 2 or not reserves or not trusted(booked):
            return ""
        room = 0.005 * abs(booked.reserve) + 1e-9 * abs(booked.ultimate)
        if booked.reserve > max(reserves) + room:
            return "above"
        return "below" if booked.reserve < min(reserves) - room else ""

    def parameter(self, method: str, name: str, basis: str | None = None) -> dict[str, Any]:
        return self.parameters.get((basis or self.basis, method, name), {})

    def projected(self, basis: Basis) -> Array:
        """Origin × age: the amounts that methods project, restated for events, prices and mix."""
        triangles = self.triangles
        amounts, ages = triangles.amounts(basis)[0].copy(), triangles.ages.tolist()
        for cell, amount in self.parameter("chain_ladder", "evened", basis).items():
            origin, _, age = cell.rpartition(":")
            amounts[triangles.labels.index(origin), ages.index(int(age))] = amount
        return amounts

    def drawn(self, method: str, name: str) -> dict[str, Any]:
        """A parameter for a chart: nothing, if its method is not to be trusted."""
        return self.parameter(method, name) if self.result(method) else {}

    def series(self, method: str, name: str, keys: list[str]) -> Array:
        values = self.drawn(method, name)
        return np.array([values.get(key, np.nan) for key in keys], float)


def branches_of(close: FinishedClose) -> list[Branch]:
    branches = {
        name: Branch(close, place, name, close.primary[name])
        for place, name in enumerate(close.triangles.branches)
    }
    reserves = close.tables["reserves"]
    summary = close.tables["summary"].merge(close.notes, "left", ["branch", "basis", "method"])
    summary["notes"] = summary["notes"].map(unpacked)
    optional: tuple[str, ...] = (
        "movement",
        "discounted_movement",
        "sensitivities",
        "risk_adjustment",
    )
    optional += ("adjustments", "events")
    tables = {name: close.tables[name] for name in optional if name in close.tables} | {
        "summary": summary,
        "booked": booked_rows(summary, close.method),
        "reserves": close.booked("reserves"),
        "cash_flows": close.booked("cash_flows"),
        "record": track_record(close.tables["backtest"]),
        "main": reserves.loc[
            reserves["method"].isin(MAIN), ["branch", "basis", "method", "origin", "ultimate"]
        ],
        "claims": close.notable_claims,
        "past": close.past_ultimates,
    }
    for key, table in tables.items():
        for row in records(table):
            if row.branch in branches:
                branches[row.branch].rows[key].append(row)
    parameters = close.tables["parameters"]
    wanted = parameters["method"].isin([*SHOWN, "selected"]) | parameters["name"].isin(EFFECTS)
    shown = parameters[wanted]
    primary = shown["basis"] == shown["branch"].map(close.primary)
    shown = shown[primary | (shown["method"] == "chain_ladder")]
    for branch, basis, method, name, key, value in zip(
        *(shown[c].tolist() for c in shown), strict=True
    ):
        branches[branch].parameters.setdefault((basis, method, name), {})[key] = value
    return list(branches.values())
