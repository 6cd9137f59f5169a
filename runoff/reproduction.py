"""What `runoff reproduce` tells an auditor."""

from pathlib import Path

import pandas as pd

from flows.provenance import plugin_changes, release_name, versions
from reports.files.comparing import Comparison
from reports.files.csv_files import write_csv
from reports.files.folders import Published
from reports.terminal import printable, text_table
from runoff.cli import BLOCKED, DONE

FIGURES_SHOWN, NAMED = 20, 12


def tell_outcome(close: Published, found: Comparison, listing: Path) -> int:
    """Print it, write every figure that differs to `listing`, and return the exit status."""
    listing.unlink(missing_ok=True)
    if found.identical:
        print(f"{close.close_id} matches, byte for byte.")
        return DONE
    then, now, upgraded = close.manifest.versions, versions(), found.upgraded
    made = f"It was made by {release_name(then)}"
    made += (
        f", and this is {release_name(now)}." if then["code"] != now["code"] else ", as is this."
    )
    made = " ".join([made, *(changes := plugin_changes(close))])
    if found.damaged:
        lines = [
            f"{close.close_id} does not match, and {', '.join(found.damaged)} is no longer as "
            "published, so its figures cannot be compared. Restore it from a backup."
        ]
    elif len(found.figures):
        lines = [f"{close.close_id} does not match: {len(found.figures):,} figures differ.", made]
        lines += [
            "Install the plug-ins as they were, and run this again."
            if changes and then["code"] == now["code"]
            else _likely_cause(upgraded, found.figures),
            *_list_figures(close, found.figures, listing),
        ]
    elif found.rechecked and not upgraded:
        lines = [f"{close.close_id} does not match in checks.csv, though every figure does.", made]
    else:
        lines = [f"{close.close_id} matches in every figure that it had.", made]
        lines += ["Methods, checks, files and columns added since are not compared."] * upgraded
    if found.reworded:
        lines.append(f"Notes that are worded differently: {found.reworded:,}.")
    if found.rechecked:
        lines.append(f"These checks now find something else: {'; '.join(found.rechecked)}.")
    print(printable("\n".join(lines)))
    differs = found.damaged or len(found.figures) or (found.rechecked and not upgraded)
    return BLOCKED if differs else DONE


def _likely_cause(upgraded: bool, figures: pd.DataFrame) -> str:
    if not upgraded:
        return (
            "So no corrected fault explains them: the warehouse's rows, a library or the processor "
            "has changed."
        )
    if cells := (figures["file"] == "triangles.csv").sum():
        return (
            f"The data differ too, in {cells:,} of the triangles' figures. Unless "
            "docs/corrections.md lists a correction to how such data are read, the warehouse's rows "
            "have changed. Compare them with the extracts, whose SHA-256 the manifest has."
        )
    return (
        "The triangles are as published, so only the calculation differs. A release changes a figure "
        "only where it has corrected a fault: docs/corrections.md lists the kinds."
    )


def _list_figures(close: Published, figures: pd.DataFrame, listing: Path) -> list[str]:
    """Any data come first, then the totals and the booked figures."""
    booked = figures["row"].str.contains(f", {close.manifest.method}", regex=False)
    place = figures["file"].map({"total.csv": 0, "summary.csv": 1}).fillna(2)
    place += 3 * ~(booked & (figures["file"] != "parameters.csv"))
    place = 2 * place + (figures["column"] != "reserve")
    place = place.mask(figures["file"] == "triangles.csv", -1)
    rows = figures.loc[figures["file"] == "summary.csv", "row"].str.rsplit(", ", n=2)
    where = [
        f"{title} that differ: {', '.join(names[:NAMED])}{', and more' * (len(names) > NAMED)}."
        for title, part in (("Branches", 0), ("Methods", 2))
        if (names := list(dict.fromkeys(row[part] for row in rows)))
    ]
    figures = figures.iloc[place.argsort(kind="stable")]
    listing.parent.mkdir(exist_ok=True)
    write_csv(figures, listing)
    return [*where, "", text_table(figures.head(FIGURES_SHOWN)), "", f"All of them: {listing}"]
