"""What a person should look at before signing."""

from collections.abc import Iterator, Sequence
from typing import Any

from markupsafe import Markup

from reports.finished import FinishedClose
from reports.formats import Money, exists, isolated, listed, name_of
from reports.page import checks
from reports.page.actual_expected import exceptions
from reports.page.branch_data import JUDGED, Branch
from reports.page.commentary import heading
from reports.page.evidence import lone_parts
from reports.page.overview import link
from reserving.closing.agreement import PROOF
from reserving.closing.sensitivities import MIX_EFFECT
from reserving.notes import LEVELS, Level, Note
from reserving.registry import find

UNEVEN = 0.05  # of the reserve: the effect of an accident mix that is not allowed for
BELOW_CASE = 0.02  # of the branch's reserve
MOST_NAMED, MOST_SENTENCES = 3, 6
Found = list[tuple[Branch, str]]


def unbooked(branches: Sequence[Branch]) -> list[Branch]:
    return [branch for branch in branches if not exists(branch.booked.reserve)]


def uncovered(branches: Sequence[Branch], money: Money) -> Markup:
    """What the oldest origins' open claims imply beyond the last age, where no tail is set."""
    found = [
        (amount, branch)
        for branch in branches
        if not branch.part and branch.result("chain_ladder", "paid")
        if (amount := branch.parameter("chain_ladder", "uncovered", "paid").get(""))
        if money(amount) != money(0)
    ]
    if not found:
        return Markup()
    found.sort(key=lambda each: -each[0])
    names = [link(branch) + f" ({money(amount)})" * (len(found) > 1) for amount, branch in found]
    return Markup(
        "No tail is set for {}. Claims still open at the oldest age leave "
        '<strong data-figure="uncovered">{}</strong> uncovered by development on paid: '
        'set <code>tail = "open_claims"</code>, or a tail of your own.'
    ).format(listed(names), money(sum(amount for amount, _ in found)))


def findings(close: FinishedClose, branches: Sequence[Branch], money: Money) -> list[Markup]:
    """A sentence for each, gravest first."""
    items = []
    if reopened := close.manifest.reopened:
        text = Markup("This version reopens {}, which was signed: {}.")
        items.append(text.format(reopened.close_id, isolated(reopened.reason.rstrip("."))))
    items += _about([(b, f"has no reserve: {b.booked.note}") for b in unbooked(branches)])
    items += filter(None, [uncovered(branches, money), *_of_the_run(close)])
    for found in of_branches(branches, money):
        items += _about(found)
    return [*items, *checks.warnings(close)]


def _of_the_run(close: FinishedClose) -> Iterator[Markup]:
    summary = close.tables["summary"]
    failed: dict[tuple[str, ...], list[str]] = {}
    for method, names in summary[summary["status"] == "failed"].groupby("method")["branch"]:
        failed.setdefault(tuple(names.unique()), []).append(name_of(str(method)))
    for own, methods in failed.items():
        where = listed([isolated(name) for name in own], 5)
        yield Markup("{} failed for {}, whose notes say why.").format(listed(methods, 8), where)
    if close.method != "selected":
        text = Markup("No selection was run, so the figures booked are those of one method: {}.")
        yield text.format(name_of(close.method))
    if idle := set(close.manifest.settings.get("branches", {})) - set(close.triangles.branches):
        names = Markup(", ").join(map(isolated, sorted(idle)))
        yield Markup("Assumptions are set for {}, but no claims are of that branch.").format(names)
    for part in lone_parts(close):
        yield Markup(
            "{} is added to the total as a branch of its own. If its claims are also in {}, "
            "they are counted twice."
        ).format(isolated(part.name), isolated(part.gross))


def of_branches(branches: Sequence[Branch], money: Money) -> Iterator[Found]:
    """A list for each kind of thing to be said."""
    booked = [branch for branch in branches if branch.booked.status == "ok"]
    for code, level in LEVELS.items():
        if level > Level.REMARK and code not in JUDGED:
            about = branches if level == Level.WARNING else booked
            yield [(b, f"– {b.worded(note)}") for b in about for note in _notes(b, code)]
    for finding in (_uneven, _below_case_reserves, _outside_the_span):
        yield [(b, text) for b in booked if (text := finding(b, money))]
    yield exceptions(branches, money)
    causes: dict[str, Found] = {}
    for branch in booked:
        for text in () if branch.part else _causes(branch):
            causes.setdefault(text, []).append((branch, text))
    yield from causes.values()


def _causes(branch: Branch) -> Iterator[str]:
    both = [each for each in branch.findings if each.cause in PROOF and branch.agreement.untouched]
    if both:
        changes = " and ".join(heading(each).lower() for each in both)
        yield f"– {changes}, which distorts development on both paid and incurred"
    if not branch.stated("price_index") and any(f.cause == "inflation" for f in branch.findings):
        yield "– inflation has changed, but with no price_index the methods carry the past's on"
    # A prior that the booked figure does not rest on is no concern of the person who signs.
    if any("prior_loss_ratio" in find(method).uses for method, _ in branch.chosen):
        for stale in (each for each in branch.findings if each.cause == "prior"):
            yield f"– {heading(stale).lower()}, and the booked figure rests on it"
    for cause, misled in branch.agreement.apart.items():
        if cause and cause not in both and cause.cause != "prior" and len(misled) > 2:
            yield f"– {heading(cause).lower()}, which may be why several methods stand apart"


def _uneven(branch: Branch, money: Money) -> str:
    effect, reserve = branch.effect(MIX_EFFECT), branch.booked.reserve
    if (
        branch.stated("accident_mix")
        or money(effect) == money(0)
        or abs(effect) <= UNEVEN * abs(reserve)
    ):
        return ""
    return (
        "has accidents that fell unevenly within its origins. Allowing for that, with "
        f'accident_mix = "observed", would move its reserve by {money.signed(effect)}, to '
        f"{money(reserve + effect)}"
    )


def _below_case_reserves(branch: Branch, money: Money) -> str:
    """In all, or in origins that the others' IBNR would hide."""

    def material(row: Any) -> bool:
        return bool(
            row.ibnr < -BELOW_CASE * abs(branch.booked.reserve) and money(row.ibnr) != money(0)
        )

    origins = [row for row in branch.rows["reserves"] if material(row)]
    each = listed([f"{row.origin} ({money(row.ibnr)})" for row in origins], MOST_NAMED)
    if material(branch.booked):
        text = f"is reserved {money(-branch.booked.ibnr)} below its case reserves"
        return text + (f", with negative IBNR in {each}" if origins else "")
    return f"has negative IBNR in {each}" if origins else ""


def _outside_the_span(branch: Branch, money: Money) -> str:
    if branch.part or not (side := branch.beyond_span):
        return ""
    ends = sorted(each.reserve for each in branch.agreement.believed)
    span = " to ".join(dict.fromkeys(money(end) for end in (ends[0], ends[-1])))
    text = f"is booked at {money(branch.booked.reserve)}, {side} all the methods worth believing"
    added = f", after adjustments of {money.signed(branch.adjusted_by)}" * bool(branch.adjusted_by)
    return f"{text} ({span}){added}"


def _notes(branch: Branch, code: str) -> list[Note]:
    """The booked figure's. A warning that it lacks is taken from the first method with any."""
    others = branch.rows["summary"] if LEVELS[code] == Level.WARNING else []
    found = ([note for note in row.notes if note.code == code] for row in (branch.booked, *others))
    return next(filter(None, found), [])


def _about(found: Found) -> list[Markup]:
    """A sentence for each thing that is said. Where there are many, the first few and who else."""
    said: dict[str, list[Markup]] = {}
    for branch, text in found:
        # A dash takes several branches before it, where a verb would have to agree.
        key = text if text[0] == "–" else f"{branch.anchor} {text}"
        said.setdefault(key, [Markup(" {}.").format(text.rstrip("."))]).append(link(branch))
    sentences = [listed(names, 5) + text for text, *names in said.values()]
    if len(sentences) <= MOST_SENTENCES:
        return sentences
    others = dict.fromkeys(name for _, *names in [*said.values()][MOST_NAMED:] for name in names)
    more = Markup("There is more of this kind, with other figures, under {}.")
    return [*sentences[:MOST_NAMED], more.format(listed(list(others), 5))]
