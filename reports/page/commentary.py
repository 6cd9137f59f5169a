"""The sentences that open a branch. Each is made by rule, and says only what a figure shows."""

from collections.abc import Sequence
from typing import Any

from markupsafe import Markup

from reports.formats import exists, figure, isolated, listed, name_of, sentence
from reports.page import practice, prices, selection
from reports.page.branch_data import JUDGED, MAIN, Branch
from reserving.closing.agreement import Answer, medians
from reserving.closing.diagnostics import Finding
from reserving.closing.sensitivities import EVENTS_EFFECT, IDLE, MIX_EFFECT, PRICES_EFFECT
from reserving.data.calendar import month_of
from reserving.data.triangles import BASES

# By cause: what it is if the measure has fallen, and if it has risen.
HEADINGS = {
    "settlement": ("Settlement is slower", "Settlement is faster"),
    "case_reserves": ("Case reserves are stronger", "Case reserves are weaker"),
    "paid_share": ("Paid has fallen behind incurred", "Paid has gained on incurred"),
    "inflation": ("Inflation has changed",) * 2,
    "large_claim": ("One large claim stands out",) * 2,
    "jump": ("One origin jumped, as it would with one large claim",) * 2,
    "prior": ("The prior looks stale and too high", "The prior looks stale and too low"),
    "history": ("There is too little history",) * 2,
}
RESTATED = {
    EVENTS_EFFECT: "Booking events apart",
    PRICES_EFFECT: "Allowing for prices, rather than carrying past inflation on,",
    MIX_EFFECT: "Allowing for when accidents fell",
}
CHANGES = {
    "tail": "a tail 1% higher",
    "prior": "a prior 5 points higher",
    "inflation": "future inflation 2 points a year higher",
}


def heading(finding: Finding) -> str:
    return HEADINGS[finding.cause][bool(finding.up)]


def opening(branch: Branch) -> list[Markup]:
    """Paragraphs: the booked figure, how far the methods agree, and each thing that the data show."""
    return [
        Markup(" ").join(filter(None, sentences))
        for sentences in (
            _booked(branch),
            _span(branch),
            *(_found(branch, finding) for finding in branch.findings),
        )
        if any(sentences)
    ]


def _booked(branch: Branch) -> list[str]:
    booked, money = branch.booked, branch.money
    note = Markup(" ").join(isolated(sentence(each)) for each in branch.clauses(booked, JUDGED))
    if booked.status != "ok" or not exists(booked.reserve):
        return [Markup("<strong>There is no booked reserve.</strong>"), note]
    text = Markup("The booked reserve is <strong>{}</strong>").format(money(booked.reserve))
    if exists(case := branch.case_reserves(booked)):
        text += f": case reserves of {money(case)} and IBNR of {money(booked.ibnr)}"
    error = f"The prediction error is {money(booked.se)}" * exists(booked.se)
    if error and exists(booked.one_year_se):
        error += f", and {money(booked.one_year_se)} over one year"
    return [text + ".", selection.of_branch(branch), sentence(error), _restated(branch), note]


def _restated(branch: Branch) -> str:
    """Each effect is measured with the other steps in place, so they are not added up."""
    money, evened = branch.money, branch.stated("accident_mix") == "observed"
    return " ".join(
        f"{words} moved the reserve by {money.signed(branch.effect(name))}."
        for name, words in RESTATED.items()
        if money(branch.effect(name)) != money(0) and (evened or name != MIX_EFFECT)
    )


def _between(branch: Branch, answers: Sequence[Answer]) -> str:
    low, high = (branch.money(end(each.reserve for each in answers)) for end in (min, max))
    return low if low == high else f"{low} to {high}"


def _named(branch: Branch, answers: Sequence[Any]) -> Markup:
    """The best known first, each once; with its basis, if it has a figure on the other too."""
    bases = {each.basis for each in answers}
    names: list[tuple[str, str]] = []
    for method in sorted(dict.fromkeys(a.method for a in answers), key=lambda id: id not in MAIN):
        own = [each.basis for each in answers if each.method == method]
        one_of_two = len(bases) > len(own) and all((method, b) in branch.results for b in bases)
        names.append((name_of(method), f" on {own[0]}" * one_of_two))
    # A basis at the end of the list would seem to be that of them all.
    names[:3] = sorted(names[:3], key=lambda each: not each[1])
    shown = listed([name + basis for name, basis in names], 2)
    if len(bases) == 1 and len(names) > 1:
        return f"on {bases.pop()}, " + shown
    return shown + (f" on {bases.pop()}" if len(bases) == 1 else "")


def _apart(branch: Branch, answers: Sequence[Answer]) -> Markup:
    middle = min(branch.agreement.centres.values())
    sides = {
        "Higher": [each for each in answers if each.reserve > middle],
        "Lower": [each for each in answers if each.reserve <= middle],
    }
    return Markup(" ").join(
        f"{side}, at {_between(branch, own)}: " + _named(branch, own) + "."
        for side, own in sides.items()
        if own
    )


def _span(branch: Branch) -> list[str]:
    agreement, money = branch.agreement, branch.money
    believed, said = agreement.believed, []
    if len(branch.rivals) > 1 and believed:
        count = f"{len(believed)} of {len(branch.rivals)} figures"
        said.append(f"The methods worth believing give {_between(branch, believed)} ({count}).")
        if branch.beyond_span:
            said.append(f"The booked reserve is {branch.beyond_span} them all.")
    if untouched := agreement.untouched:
        text = Markup("The changes below distort both paid and incurred. Untouched, at {}: {}.")
        said.append(text.format(_between(branch, untouched), _named(branch, untouched)))
    elif len(centres := medians(believed)) == 2:
        paid, incurred = centres["paid"], centres["incurred"]
        if abs(paid - incurred) > agreement.gap:
            said.append(
                f"Their median is {money(paid)} on paid, but {money(incurred)} on incurred."
            )
    if unexplained := agreement.apart.get(None):
        text = Markup("{} apart for no cause that a diagnostic shows. {}")
        who = "Some stand" if len(unexplained) > 1 else "One stands"
        said.append(text.format(who, _apart(branch, unexplained)))
    if branch.doubted:
        text = Markup("Set aside, for reasons given in the methods' notes: {}.")
        said.append(text.format(_named(branch, branch.doubted)))
    return said


def _found(branch: Branch, finding: Finding) -> list[str]:
    said: list[str] = [
        Markup("<strong>{}:</strong> {}.").format(heading(finding), _evidence(branch, finding))
    ]
    if finding.cause == "case_reserves" and branch.result("chain_ladder", "incurred"):
        way = "low" if finding.up else "high"
        said.append(f"Development on incurred is then likely to be too {way}.")
    if misled := branch.agreement.apart.get(finding):
        who = "some methods stand" if len(misled) > 1 else "one method stands"
        said.append(Markup("That may be why {} apart. {}").format(who, _apart(branch, misled)))
    return said


def _evidence(branch: Branch, finding: Finding) -> str:
    money, origin = branch.money, branch.triangles.labels[finding.origin]
    now, usual = finding.now, finding.usual
    match finding.cause:
        case "inflation":
            return prices.evidence(branch, finding)
        case "large_claim":
            return f"at {money(now)}, it is {now / usual:.0%} of all that {origin} has cost so far"
        case "jump":
            return (
                f"{origin} added {money(now)} to {finding.measure} in the period to {finding.age} "
                f"months, where the other origins suggest {money(usual)}"
            )
        case "prior":
            both = all(branch.result("chain_ladder", basis) for basis in BASES)
            return (
                f"from {origin} on, the chain ladder's ultimates come to {money(now)}"
                f"{' on the nearer basis' * both}, against prior ultimates of {money(usual)}"
            )
        case "history":
            count = "one origin has" if now == 1 else f"{figure(now)} origins have"
            months = month_of(branch.triangles.as_of) + 1 - branch.triangles.origins[finding.origin]
            return (
                f"only {count} claims, and its own triangle shows no development after "
                f"{months} months"
            )
    return practice.evidence(branch.ordinary, finding)


def what_if(branch: Branch) -> str:
    """The booked figure under each of the sensitivities, in a sentence."""
    money, clauses = branch.money, []
    for row in branch.rows["sensitivities"]:
        if not exists(row.change):
            outcome = f"it cannot be worked out ({row.note})"
        elif not row.change:
            outcome = "the same" + f" ({IDLE[row.assumption]})" * (not branch.is_overridden)
        else:
            outcome = f"{money(row.reserve)} ({money.signed(row.change)})"
        words = CHANGES[row.assumption]
        if row.assumption == "inflation":
            indexed = branch.stated("price_index")
            words += " than is assumed" if indexed else " than its payments now allow for"
        clauses.append(f"with {words}, {outcome}")
    return f"What the reserve would need to be: {'; '.join(clauses)}." * bool(clauses)
