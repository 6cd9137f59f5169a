"""runoff estimate: one triangle file, with no workspace, Prefect or Great Expectations."""

import sys
from argparse import Namespace
from typing import Any

import pandas as pd
from pydantic import BaseModel, ValidationError

from extracts.reading import Reading
from extracts.settings import LoneFile
from flows.setting_errors import explain
from reports.files.csv_files import csv_text
from reports.terminal import printable, text_table
from reserving.assumptions import Assumptions, Settings
from reserving.closing.jobs import jobs
from reserving.data.calendar import Calendar
from reserving.data.triangles import BASES
from reserving.errors import InputError, suggestion
from reserving.estimating.run import run
from reserving.estimating.weights import methods_named
from reserving.registry import find, methods
from runoff.cli import DONE
from runoff.options import parse_settings
from warehouse.files import read_triangle_file

RUN_KEYS = ("seed", "simulations", "branches")


def estimate(arguments: Namespace) -> int:
    given = parse_settings(arguments.set)
    reading = [
        key for key in Reading.model_fields if key not in ("kind", "branches", "movement_types")
    ]
    known = [*reading, *Calendar.model_fields, *Assumptions.declared(), *RUN_KEYS, "basis"]
    for key in given:
        if key not in known:
            raise InputError(f'There is no setting "{key}". {suggestion(key, known)}')

    def taken(keys: Any) -> dict[str, Any]:
        return {key: given[key] for key in keys if key in given}

    bases = [given["basis"]] if "basis" in given else list(BASES)
    if bases[0] not in BASES:
        raise InputError(f'There is no basis "{bases[0]}". {suggestion(str(bases[0]), BASES)}')
    chosen = [find(method).id for method in dict.fromkeys(arguments.method or methods())]
    settings = Settings.parse({"defaults": taken(Assumptions.declared()), **taken(RUN_KEYS)})
    for each in (settings.defaults, *settings.branches.values()):
        methods_named(each)
    feed = _validated(
        LoneFile, name="file", kind="triangles", path=str(arguments.file), **taken(reading)
    )
    calendar = taken(Calendar.model_fields)
    _validated(Calendar, **calendar)
    triangles, notes = read_triangle_file(arguments.file, feed, calendar, settings, arguments.as_of)
    triangles.take(list(settings.branches))  # refuses a name that is no branch
    planned = [job for job in jobs(chosen, triangles) if job.basis in bases]
    if not planned:
        raise InputError(f"{arguments.file} has no {' or '.join(bases)} amounts for these methods.")
    summary = pd.concat(
        run(job.method, triangles.take(job.branches), settings, job.basis).summary
        for job in planned
    ).sort_values("branch", kind="stable")

    for note in notes:
        print(printable(note), file=sys.stderr)
    if arguments.format == "csv":
        print(csv_text(summary), end="")
    else:
        print(text_table(summary[[*summary.columns.drop("note"), "note"]]))
    return DONE


def _validated(model: type[BaseModel], **values: Any) -> Any:
    try:
        return model(**values)
    except ValidationError as error:
        raise InputError(f"--set{explain(error, model)}") from None
