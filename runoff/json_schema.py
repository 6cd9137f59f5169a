"""The JSON Schema of runoff.toml, from which editors give completion, help and errors."""

import json
from contextlib import suppress
from pathlib import Path
from typing import Any, get_args
from uuid import uuid4

from pydantic.json_schema import GenerateJsonSchema

from expectations.catalogue import every_check
from expectations.settings import Severity
from flows.settings import Config
from reserving.registry import methods

FILE = "runoff.schema.json"
DIRECTIVE = f"#:schema ./{FILE}\n"
Schema = dict[str, Any]
TEXT, NUMBER, DATE = {"type": "string"}, {"type": "number"}, {"type": "string", "format": "date"}


class _AsWritten(GenerateJsonSchema):
    """What people may write, where that is more than a key's type says."""

    def function_before_schema(self, schema: Any) -> Schema:
        found = super().function_before_schema(schema)
        if found == TEXT | {"minLength": 1}:  # a label, which may be a whole number
            return {"anyOf": [found, {"type": "integer"}]}
        # Text that is converted first, such as an origin, may be a bare number or date.
        return {"anyOf": [TEXT, NUMBER, DATE]} if found == TEXT else found

    def date_schema(self, schema: Any) -> Schema:
        # To Tombi, a date in quotes or as a table's key is text and no date.
        return {"anyOf": [DATE, TEXT | {"pattern": "^[0-9]{4}-[0-9]{2}-[0-9]{2}"}]}

    def decimal_schema(self, schema: Any) -> Schema:
        return {"anyOf": [NUMBER, TEXT]}


def json_schema() -> Schema:
    schema: Schema = _for_toml(Config.model_json_schema(schema_generator=_AsWritten))
    del schema["required"]  # a new workspace has no feed yet
    # The names that Config checks after it has read them.
    severities = get_args(Severity)
    schema["properties"]["checks"] |= {
        "properties": {
            check.name: {
                "description": check.expects,
                "enum": severities,
                "default": check.severity,
            }
            for check in every_check()
        },
        "additionalProperties": False,
    }
    schema["$defs"]["CloseSettings"]["properties"]["methods"]["items"]["enum"] = list(methods())
    return {"$schema": _AsWritten.schema_dialect, "title": "runoff.toml", **schema}


def _for_toml(node: Any) -> Any:
    """Without null, which TOML lacks, and without the titles that only repeat a key."""
    if isinstance(node, list):
        return [_for_toml(each) for each in node if each != {"type": "null"}]
    if not isinstance(node, dict):
        return node
    kept = {key: _for_toml(value) for key, value in node.items() if value is not None}
    if isinstance(kept.get("title"), str):
        del kept["title"]
    if "$ref" in kept and isinstance(kept.get("default"), dict):
        del kept["default"]  # a table's keys have their own
    if len(kept.get("anyOf", [])) == 1:
        return kept.pop("anyOf")[0] | kept
    return kept


def schema_text() -> str:
    return json.dumps(json_schema(), indent=2) + "\n"


def refresh(workspace: Path) -> None:
    """After an upgrade or a new plug-in, rewrite the workspace's copy, if it keeps one."""
    path, draft = workspace / FILE, workspace / f".{uuid4().hex}.partial"
    with suppress(OSError):  # only editors read it, so no close should stop for it
        if path.read_bytes() != (current := schema_text().encode()):
            try:
                draft.write_bytes(current)
                draft.replace(path)
            finally:
                draft.unlink(missing_ok=True)
