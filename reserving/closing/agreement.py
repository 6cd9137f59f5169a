"""Which of one branch's methods agree, which stand apart, and what would explain it."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median
from typing import NamedTuple

from reserving.closing.diagnostics import Finding
from reserving.registry import find

LEAST_GAP = 0.1  # of the reserve
# These allow for the change, or take nothing from the latest amounts.
PROOF = {
    "settlement": ("berquist_sherman", "disposal_rate", "expected_loss"),
    "case_reserves": ("berquist_sherman", "expected_loss"),
}


class Answer(NamedTuple):
    method: str
    basis: str
    reserve: float


@dataclass(frozen=True)
class Agreement:
    believed: list[Answer]
    # Those that stand apart, under the finding that would push them that way, or else None.
    apart: dict[Finding | None, list[Answer]]
    centres: dict[str, float]  # by basis
    gap: float  # how far from the centres a method may be
    # Where findings mislead both bases, the few methods that none of them touches.
    untouched: list[Answer]


def push(finding: Finding, answer: Answer) -> int:
    """Whether the finding would make this method too high (1), too low (-1), or neither."""
    way, uses = 1 if finding.up else -1, find(answer.method).uses
    if answer.method in PROOF.get(finding.cause, ()):
        return 0
    match finding.cause:
        case "settlement":
            return way * (answer.basis == "paid")
        case "case_reserves":
            return -way * (answer.basis == "incurred")
        case "paid_share":
            return way if answer.basis == "paid" else -way
        case "prior":
            return -way * ("prior_loss_ratio" in uses)
        case "large_claim" | "jump":
            # Development multiplies it. A method that has not seen it paid leaves it out.
            unseen = answer.basis == "paid" and finding.measure == "unpaid"
            if unseen or answer.method == "expected_loss":
                return -1
            return int("prior_loss_ratio" not in uses)
    return 0


def standing(findings: Sequence[Finding], bases: Sequence[str]) -> list[Finding]:
    """A prior is judged by the chain ladder, so it is not stale if that is misled on every basis."""

    def explained(prior: Finding) -> bool:
        way = 1 if prior.up else -1
        return all(
            any(push(found, Answer("chain_ladder", basis, 0.0)) == way for found in practice)
            for basis in bases
        )

    practice = [found for found in findings if found.cause in PROOF]
    return [found for found in findings if found.cause != "prior" or not explained(found)]


def medians(answers: Sequence[Answer]) -> dict[str, float]:
    """By basis, paid first."""
    return {
        basis: median(each.reserve for each in answers if each.basis == basis)
        for basis in sorted({each.basis for each in answers}, reverse=True)
    }


def compare(answers: Sequence[Answer], findings: Sequence[Finding], error: float) -> Agreement:
    """A method stands apart if it is over one prediction error outside the bases' medians.

    The medians are of the methods that no finding touches, so that a misled majority is not
    taken for the truth. Where practice has changed on both bases, only the few methods that correct
    for it are untouched. They assume much, so the span runs from them to the nearer basis's median.
    """
    clear = [each for each in answers if not any(push(found, each) for found in findings)]
    judges = clear if len(clear) >= 3 else answers
    centres = medians(judges)
    ends = list(centres.values())
    untouched = clear if PROOF.keys() <= {found.cause for found in findings} else []
    if untouched and judges is clear:
        ends += [each.reserve for each in clear if "prior_loss_ratio" not in find(each.method).uses]
        middle = median(each.reserve for each in clear)
        others = medians([each for each in answers if each not in clear]).values()
        ends += sorted(others, key=lambda centre: abs(centre - middle))[:1]
    low, high = min(ends, default=0.0), max(ends, default=0.0)
    gap = max(LEAST_GAP * abs(low + high) / 2, error if error == error else 0.0)
    history = next((found for found in findings if found.cause == "history"), None)
    believed: list[Answer] = []
    apart: dict[Finding | None, list[Answer]] = {}
    for each in answers:
        way = (each.reserve > high + gap) - (each.reserve < low - gap)
        if way:
            cause = next((found for found in findings if push(found, each) == way), history)
            apart.setdefault(cause, []).append(each)
        else:
            believed.append(each)
    return Agreement(believed, apart, centres, gap, untouched)
