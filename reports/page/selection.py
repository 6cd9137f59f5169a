"""What is booked: which methods for which origins, and the blend's median or its mean."""

from collections.abc import Sequence

from markupsafe import Markup

from reports.formats import exists, listed, name_of
from reports.page.branch_data import Branch
from reports.page.overview import link
from reserving.estimating.overrides import TYPED
from reserving.registry import find

MOST_SELECTIONS = 4
RULES = {"last_close": "the last close's ultimates", "incurred": "incurred with no IBNR"}


def _central(branch: Branch) -> str:
    """A blend with no range has no mean."""
    blend = branch.results.get(("blend", branch.basis), branch.booked)
    return "mean" if branch.stated("central") == "mean" and exists(blend.se) else "median"


def central(branches: Sequence[Branch]) -> Markup:
    """For the summary. It says nothing where no branch books the blend, which alone has both."""
    by_figure: dict[str, list[Branch]] = {}
    for branch in branches:
        if any(method == "blend" for method, _ in branch.chosen):
            by_figure.setdefault(_central(branch), []).append(branch)
    if len(by_figure) == 2:
        text = Markup("The blend is booked at its mean for {}, and at its median elsewhere.")
        return text.format(listed([link(branch) for branch in by_figure["mean"]], 5))
    other = {"median": "mean", "mean": "median"}
    text = Markup("Wherever the blend is booked, its {} is taken, not its {}.")
    return Markup().join(text.format(figure, other[figure]) for figure in by_figure)


def origins_in_words(origins: Sequence[str], among: Sequence[str]) -> str:
    """ "2016, 2017 and 2020 to 2025"."""
    runs: list[list[str]] = []
    for origin in origins:
        if runs and among.index(origin) == among.index(runs[-1][-1]) + 1:
            runs[-1].append(origin)
        else:
            runs.append([origin])
    names = [name for run in runs for name in ([f"{run[0]} to {run[-1]}"] if run[2:] else run)]
    return listed(names, 6).unescape()


def _name(branch: Branch, method: str, basis: str) -> str:
    if method == "blend":
        return f"the blend's {_central(branch)}"
    if find(method).only_selected:
        return RULES[method]
    return name_of(method) + f" on {basis}" * (not find(method).single_basis)


def of_branch(branch: Branch) -> str:
    """A sentence on the methods behind the booked figure."""
    selections: dict[str, list[str]] = {}
    typed = branch.parameter("selected", TYPED)
    for origin in branch.origins:
        weights = {each: own[origin] for each, own in branch.chosen.items() if origin in own}
        names = [
            f"{100 * weight:.3g}% " * (len(weights) > 1) + _name(branch, *each)
            for each, weight in weights.items()
        ]
        if names := ["a typed ultimate"] if origin in typed else names:
            selections.setdefault(" plus ".join(names), []).append(origin)
    if len(selections) > MOST_SELECTIONS:
        used = listed([_name(branch, *each) for each in branch.chosen], 5).unescape()
        clauses = [
            f"{used}, with weights that differ by origin",
            *["typed ultimates"] * bool(typed),
        ]
    else:
        clauses = [
            name + f" for {origins_in_words(own, branch.origins)}" * (own != branch.origins)
            for name, own in selections.items()
        ]
    added = f" It includes adjustments of {branch.money.signed(branch.adjusted_by)}."
    return (f"It rests on {'; '.join(clauses)}." + added * bool(branch.adjusted_by)) * bool(clauses)
