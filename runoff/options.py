"""--set KEY=VALUE: values as runoff.toml would have them, with quotes optional."""

import tomllib
from collections.abc import Sequence
from typing import Any

from reserving.errors import InputError


def parse_settings(pairs: Sequence[str]) -> dict[str, Any]:
    """A dotted key is a table's entry, as in columns.paid=Amount."""
    settings: dict[str, Any] = {}
    for pair in pairs:
        key, equals, text = pair.partition("=")
        *tables, name = key.strip().split(".")
        table = settings
        for part in tables:
            table = table.setdefault(part, {}) if isinstance(table, dict) else table
        if not equals or not name or not isinstance(table, dict):
            raise InputError(f'--set "{pair}" is not KEY=VALUE. Write it as in --set tail=1.02.')
        try:
            table[name] = tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            table[name] = text
    return settings
