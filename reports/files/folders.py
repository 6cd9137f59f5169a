"""Published folders: written elsewhere, renamed into place, and never changed afterwards."""

import hashlib
import json
import os
import re
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from pathlib import Path

import pandas as pd
from pydantic import ValidationError

from reports.files.csv_files import read_csv
from reports.files.manifest import FORMAT, Manifest

MANIFEST = "manifest.json"
# What a file manager, a file server or an open workbook leaves in any folder.
_LITTER = re.compile(
    r"\..*|~\$.*|desktop\.ini|(eh)?thumbs(_vista)?\.db(:encryptable)?|Icon\r|__MACOSX|@eaDir"
    r"|.*[:\uf03a]Zone\.Identifier",
    re.IGNORECASE,
)


class FolderError(ValueError):
    """A close that is not there, or cannot be read. The message says what to do."""


@dataclass(frozen=True, order=True)
class Published:
    as_of: date
    version: int
    folder: Path

    @property
    def close_id(self) -> str:
        return f"{self.as_of}/v{self.version}"

    @property
    def reopened_because(self) -> str | None:
        """The reason given for making this version of a date that had been signed."""
        return self.manifest.reopened.reason if self.manifest.reopened else None

    @cached_property
    def manifest(self) -> Manifest:
        try:
            stated = json.loads((self.folder / MANIFEST).read_text("utf-8"))
            if stated["format"] <= FORMAT:
                return Manifest.model_validate(stated)
        except (OSError, ValueError, TypeError, KeyError) as error:
            why = str(error)
            if isinstance(error, ValidationError):
                why = "{loc[0]}: {msg}".format(**error.errors()[0])
            raise FolderError(
                f"{self.folder / MANIFEST} cannot be read ({why}). Restore it from a backup, or "
                "move that folder out of closes."
            ) from None
        raise FolderError(f"{self.close_id} was published by a newer Runoff. Upgrade Runoff.")

    def table(self, name: str) -> pd.DataFrame:
        return read_csv(self.folder / f"{name}.csv")


def published(root: Path) -> list[Published]:
    """Every version of every date under a folder, oldest first."""
    found = []
    for folder in root.glob("*/v*"):
        if parts := re.fullmatch(
            r"(\d{4}-\d\d-\d\d)/v(\d+)", f"{folder.parent.name}/{folder.name}"
        ):
            found.append(Published(date.fromisoformat(parts[1]), int(parts[2]), folder))
    return sorted(found)


def find_close(root: Path, name: str) -> Published:
    """By its id, its folder, or its date, which means that date's latest version."""
    closes, wanted = published(root), name.replace("\\", "/").rstrip("/")
    for close in reversed(closes):
        if any(f"/{wanted}".endswith(f"/{each}") for each in (close.close_id, str(close.as_of))):
            return close
    known = ", ".join(close.close_id for close in closes[-8:]) or "none yet"
    raise FolderError(f'There is no close "{name}". The latest are: {known}.')


def next_version(root: Path, as_of: date) -> Published:
    version = 1 + max(
        (close.version for close in published(root) if close.as_of == as_of), default=0
    )
    return Published(as_of, version, root / str(as_of) / f"v{version}")


@contextmanager
def staged(target: Path, scratch: Path) -> Iterator[Path]:
    """A folder to fill, which appears at `target` whole or not at all."""
    folder = scratch / "staging"
    shutil.rmtree(folder, ignore_errors=True)
    (folder / target.name).mkdir(parents=True)
    try:
        yield folder / target.name
        for path in contents(folder / target.name):
            with path.open("r+b") as file:
                os.fsync(file.fileno())
        target.parent.parent.mkdir(exist_ok=True)
        if target.parent.exists():
            (folder / target.name).rename(target)
        else:
            folder.rename(target.parent)
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def sha256_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def contents(folder: Path) -> list[Path]:
    """Less the litter. Unlike `glob`, it does not take a folder that it may not read as empty."""
    return sorted(path for path in folder.iterdir() if not _LITTER.fullmatch(path.name))


def other_line_endings(text: bytes) -> bytes:
    return text.replace(b"\r\n", b"\n") if b"\r\n" in text else text.replace(b"\n", b"\r\n")


def write_manifest(folder: Path, manifest: Manifest) -> None:
    """Last of all, since it lists the other files."""
    outputs = {path.name: sha256_of(path) for path in contents(folder)}
    whole = manifest.model_copy(update={"outputs": outputs})
    (folder / MANIFEST).write_text(whole.text(), "utf-8", newline="\n")


def differences(outputs: Mapping[str, str], folder: Path) -> list[str]:
    """How a folder's files differ from those that a manifest lists."""
    present = {path.name: path for path in contents(folder) if path.name != MANIFEST}
    found = [f"{name} is missing" for name in outputs if not (folder / name).exists()]
    for name, path in present.items():
        if name not in outputs:
            found.append(f"{name} is not in the manifest")
        elif not path.is_file():
            found.append(f"{name} differs")
        elif sha256_of(path) != outputs[name]:
            converted = hashlib.sha256(other_line_endings(path.read_bytes())).hexdigest()
            found.append(
                f"{name} differs{' in its line endings' if converted == outputs[name] else ''}"
            )
    return found
