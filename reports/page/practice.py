"""The evidence that claims are settled faster or slower, or reserved more or less strongly."""

import numpy as np

from reserving.arrays import Array, divide
from reserving.closing.diagnostics import Finding, measures
from reserving.data.triangles import Triangles


def evidence(triangles: Triangles, finding: Finding) -> str:
    """A clause that names the origins compared, since the change may be older than the latest."""
    whole = triangles.regrouped()
    age, shown = whole.ages.tolist().index(finding.age), measures(whole)
    if finding.measure == "paid_to_case":
        costs = divide(whole.paid[0], whole.closed_count[0])
        return _average_case(whole, finding, shown["average_case"][:, age], costs[:, age])
    column = shown[finding.measure][:, age]
    digits = next((n for n in (0, 1) if round(100 * abs(finding.now - finding.usual), n) > 1), 2)
    now, usual = (f"{share:.{digits}%}" for share in (finding.now, finding.usual))
    what = (
        f"had closed {now} of its reported claims"
        if finding.measure == "closure_rate"
        else f"had paid {now} of its incurred"
    )
    text = f"at {finding.age} months {whole.labels[finding.origin]} {what}"
    if finding.lag > 1 and np.isfinite(before := column[finding.origin - 1]):
        text += f", and {whole.labels[finding.origin - 1]} {before:.{digits}%}"
    text += f", against an average of {usual} for {_span(whole, _earlier(finding, column))}"
    return text + _reasoning(finding, counted=not np.isnan(shown["closure_rate"]).all())


def _earlier(finding: Finding, column: Array) -> list[int]:
    return [at for at in range(finding.origin + 1 - finding.lag) if np.isfinite(column[at])]


def _span(triangles: Triangles, origins: list[int]) -> str:
    return f"{triangles.labels[origins[0]]} to {triangles.labels[origins[-1]]}"


def _average_case(triangles: Triangles, finding: Finding, cases: Array, costs: Array) -> str:
    """As multiples, since an average is too small for the page's units."""
    earlier = _earlier(finding, cases + costs)
    case, cost = (each[finding.origin] / each[earlier].mean() for each in (cases, costs))
    return (
        f"at {finding.age} months the average open case reserve of "
        f"{triangles.labels[finding.origin]} was {case:.1f} times that of "
        f"{_span(triangles, earlier)}, while the amount paid per closed claim was {cost:.1f} times"
    )


def _reasoning(finding: Finding, counted: bool) -> str:
    if finding.cause == "paid_share":
        speed, strength = ("faster", "weaker") if finding.up else ("slower", "stronger")
        return f". The data do not show whether settlement is {speed} or case reserves {strength}"
    if finding.cause == "settlement":
        return ", and the change is in paid rather than incurred" * (
            finding.measure == "paid_share"
        )
    if counted:
        return ", and the pace of settlement does not account for the change"
    return ", and the change is in incurred rather than paid"
