"""The sentences that open a branch. Each is made by rule, and says only what a figure shows."""

from collections.abc import Sequence
from typing import Any

from markupsafe import Markup

from reports.formats import exists, figure, isolated, listed, sentence, title_of
from reports.page.branch_data import MAIN, Branch
from reserving.closing.agreement import Answer
from reserving.closing.diagnostics import Finding
from reserving.closing.sensitivities import IDLE

# By cause: what it is if the measure has fallen, and if it has risen.
HEADINGS = {
    "settlement": ("Settlement is slower", "Settlement is faster"),
    "case_reserves": ("Case reserves are stronger", "Case reserves are weaker"),
    "paid_share": ("Paid has fallen behind incurred", "Paid has gained on incurred"),
    "large_claim": ("One large claim stands out",) * 2,
    "jump": ("One origin jumped, as it would with one large claim",) * 2,
    "prior": ("The prior looks stale and too high", "The prior looks stale and too low"),
    "history": ("There is too little history",) * 2,
}
CHANGES = {
    "tail": "a tail 1% higher",
    "prior": "a prior 5 points higher",
    "inflation": "2 points more inflation",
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
    note = isolated(sentence("; ".join(branch.clauses(booked)))) if booked.note else ""
    if booked.status != "ok" or not exists(booked.reserve):
        return [Markup("<strong>There is no booked reserve.</strong>"), note]
    text = Markup("The booked reserve is <strong>{}</strong>").format(money(booked.reserve))
    if exists(case := branch.case_reserves(booked)):
        text += f": case reserves of {money(case)} and IBNR of {money(booked.ibnr)}"
    error = f"Its prediction error is {money(booked.se)}" * exists(booked.se)
    if error and exists(booked.one_year_se):
        error += f", and {money(booked.one_year_se)} over one year"
    evened = branch.stated("accident_mix") == "observed" and money(branch.mix_effect) != money(0)
    mix = f"Allowing for when its accidents fell has moved it by {money.signed(branch.mix_effect)}."
    return [text + ".", sentence(error), mix if evened else "", note]


def _between(branch: Branch, answers: Sequence[Answer]) -> str:
    low, high = (branch.money(end(each.reserve for each in answers)) for end in (min, max))
    return low if low == high else f"{low} to {high}"


def _named(branch: Branch, answers: Sequence[Any]) -> Markup:
    """The best known first, each once; with its basis, if it has a figure on the other too."""
    bases = {each.basis for each in answers}
    names = []
    for method in sorted(dict.fromkeys(a.method for a in answers), key=lambda id: id not in MAIN):
        name, _, kind = title_of(method).partition(", ")
        own = [each.basis for each in answers if each.method == method]
        one_of_two = len(bases) > len(own) and all((method, b) in branch.results for b in bases)
        names.append(name + f" ({kind})" * bool(kind) + f" on {own[0]}" * one_of_two)
    if len(bases) == 1 and len(names) > 1:
        return f"on {bases.pop()}, " + listed(names, 2)
    return listed(names, 2) + (f" on {bases.pop()}" if len(bases) == 1 else "")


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
    if len(agreement.centres) == 2:
        paid, incurred = agreement.centres["paid"], agreement.centres["incurred"]
        if abs(paid - incurred) > agreement.gap:
            said.append(
                f"On paid they centre on {money(paid)}, but on incurred on {money(incurred)}."
            )
    if unexplained := agreement.apart.get(None):
        text = Markup("Some stand apart for no cause that a diagnostic shows. {}")
        said.append(text.format(_apart(branch, unexplained)))
    if branch.doubted:
        said.append(
            Markup("Set aside by their own notes: {}.").format(_named(branch, branch.doubted))
        )
    return said


def _found(branch: Branch, finding: Finding) -> list[str]:
    said: list[str] = [
        Markup("<strong>{}:</strong> {}.").format(heading(finding), _evidence(branch, finding))
    ]
    if misled := branch.agreement.apart.get(finding):
        text = Markup("That is likely why some methods stand apart. {}")
        said.append(text.format(_apart(branch, misled)))
    return said


def _evidence(branch: Branch, finding: Finding) -> str:
    money, origin = branch.money, branch.triangles.labels[finding.origin]
    now, usual = finding.now, finding.usual
    match finding.cause:
        case "large_claim":
            return f"at {money(now)}, it is {now / usual:.0%} of all that {origin} has cost so far"
        case "jump":
            return (
                f"{origin} added {money(now)} to {finding.measure} in the period to {finding.age} "
                f"months, where the other origins suggest {money(usual)}"
            )
        case "prior":
            return (
                f"from {origin} on, the chain ladder's ultimates come to {money(now)}, against "
                f"prior ultimates of {money(usual)}"
            )
        case "history":
            count = "one origin has" if now == 1 else f"{figure(now)} origins have"
            return f"only {count} claims, so the later development rests on little or nothing"
    what = (
        f"had closed {now:.0%} of its reported claims"
        if finding.measure == "closure_rate"
        else f"had paid {now:.0%} of its incurred"
    )
    text = f"at {finding.age} months {origin} {what}, against {usual:.0%} for earlier origins"
    return text + _reasoning(finding)


def _reasoning(finding: Finding) -> str:
    if finding.cause == "paid_share":
        speed, strength = ("faster", "weaker") if finding.up else ("slower", "stronger")
        return f". The data do not show whether settlement is {speed} or case reserves {strength}"
    if finding.cause == "case_reserves":
        return ", and the pace of settlement does not explain it"
    return ", while incurred has developed as usual" * (finding.measure == "paid_share")


def what_if(branch: Branch) -> str:
    """The booked figure under each of the sensitivities, in a sentence."""
    money, clauses = branch.money, []
    for row in branch.rows["sensitivities"]:
        if not exists(row.change):
            outcome = f"it cannot be worked out ({row.note})"
        elif not row.change:
            outcome = "the same" + f" ({IDLE[row.assumption]})"
        else:
            outcome = f"{money(row.reserve)} ({money.signed(row.change)})"
        clauses.append(f"with {CHANGES[row.assumption]}, {outcome}")
    return f"What the booked reserve would be: {'; '.join(clauses)}." * bool(clauses)
