"""Suites that Great Expectations has saved, read without importing it."""

import json
from collections import Counter
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from expectations.kinds import squeezed
from expectations.settings import GateError, GateSettings, OwnExpectation, SavedSuite

SEVERITIES = {"critical": "blocking", "warning": "warning", "info": "warning"}
# Arguments that say where and how a team ran the suite, and not what it expects.
OF_ITS_RUN = ("batch_id", "result_format", "catch_exceptions")
COLUMNS = ("column", "column_A", "column_B")
REMEDY = "Give a suite as Great Expectations saves one, in gx/expectations/"


def read_suites(settings: GateSettings, root: Path) -> dict[str, SavedSuite]:
    """By entry: what each file expects, less its ids and notes."""
    suites = {}
    for own in settings.expectations:
        if own.suite and own.severity != "off":
            suites[own.name] = _read(root / Path(own.suite).expanduser(), own)
            list(_members(own, suites[own.name]))  # so that a fault shows before anything is loaded
    return suites


def expanded(settings: GateSettings, feed: str) -> Iterator[tuple[str, OwnExpectation]]:
    """A feed's own expectations, a suite's one by one, each with the name of its entry."""
    for own in settings.expectations:
        if own.feed != feed or own.severity == "off":
            continue
        if own.suite and own.name not in settings.suites:
            raise _fault(own, "it has not been read, so the feed cannot be checked")
        members = _members(own, settings.suites[own.name]) if own.suite else [own]
        yield from ((own.name, member) for member in members)


def _read(path: Path, own: OwnExpectation) -> SavedSuite:
    try:
        saved = json.loads(path.read_bytes())
    except OSError as error:
        raise _fault(own, f"it cannot be read ({error.strerror}). Correct suite") from None
    except ValueError as error:
        raise _fault(own, f"it is not JSON ({error}). {REMEDY}") from None
    try:
        given = saved.get("suite_parameters") or saved.get("evaluation_parameters") or {}
        suite = [_essence(each, given, own) for each in saved["expectations"]]
    except (AttributeError, KeyError, TypeError):
        raise _fault(own, f"it is not a suite. {REMEDY}") from None
    if not suite:
        raise _fault(own, "it has no expectations. Add some, or remove the entry")
    return suite


def _essence(saved: Any, parameters: Mapping[str, Any], own: OwnExpectation) -> dict[str, Any]:
    """Before version 1, the library wrote `expectation_type`."""
    arguments = {k: v for k, v in saved["kwargs"].items() if k not in OF_ITS_RUN}
    for key, value in arguments.items():
        if isinstance(value, dict) and (name := value.get("$PARAMETER")):
            if name not in parameters:
                raise _fault(
                    own, f'the parameter "{name}" has no value. Add it to suite_parameters'
                )
            arguments[key] = parameters[name]
    severity = saved.get("severity") or "critical"
    if severity not in SEVERITIES:
        raise _fault(own, f'there is no severity "{severity}". Choose from {", ".join(SEVERITIES)}')
    kind = str(saved.get("type") or saved["expectation_type"])
    return {"type": kind, "kwargs": arguments, "severity": severity}


def _members(own: OwnExpectation, suite: SavedSuite) -> Iterator[OwnExpectation]:
    seen: Counter[str] = Counter()
    for number, saved in enumerate(suite, 1):
        kind, arguments = saved["type"], saved["kwargs"]
        columns = [str(arguments[key]) for key in COLUMNS if key in arguments]
        name = " ".join([f"{own.name}:", kind, *columns])
        seen[name] += 1
        severity = SEVERITIES[saved["severity"]]
        stated = {
            "name": name + f" ({seen[name]})" * (seen[name] > 1),
            "feed": own.feed,
            "severity": own.severity if "severity" in own.model_fields_set else severity,
        }
        if squeezed(kind) == "unexpectedrowsexpectation":
            # The library formats a query, so that its other braces are doubled.
            query = str(arguments.get("unexpected_rows_query", ""))
            stated["query"] = query.replace("{{", "{").replace("}}", "}")
        else:
            stated = arguments | stated | {"type": kind}
        try:
            yield OwnExpectation.model_validate(stated)
        except ValidationError as error:
            said = error.errors()[0]["msg"].removeprefix("Value error, ")
            raise _fault(own, f"expectation {number}: {said}") from None


def _fault(own: OwnExpectation, said: str) -> GateError:
    return GateError(f'{own.suite}, the suite of "{own.name}": {said}{"." * (said[-1] != "?")}')
