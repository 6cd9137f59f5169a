"""Who has approved each close. Statements and their signatures are kept outside its folder."""

import json
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated

from pydantic import AwareDatetime, BaseModel, ConfigDict, Field, ValidationError

from reports.files import openssh
from reports.files.folders import MANIFEST, FolderError, Published, published, sha256_of


class SignoffSettings(BaseModel):
    """[signoff] in runoff.toml."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    signers: Annotated[str, Field(min_length=1)]
    required: Annotated[int, Field(ge=1)] = 2


class Statement(BaseModel):
    close_id: str
    manifest_sha256: str
    signer: Annotated[str, Field(pattern=r"^[^\x00]+$")]
    signed_at: AwareDatetime
    comment: str


@dataclass(frozen=True)
class Approval:
    """Of one close."""

    statements: tuple[Statement, ...] = ()  # the first of each person whose signature is good
    required: int = 1
    faults: tuple[str, ...] = ()

    @property
    def complete(self) -> bool:
        return len(self.statements) >= self.required

    @property
    def signers(self) -> str:
        return ", ".join(each.signer for each in self.statements)

    def __str__(self) -> str:
        if self.faults:
            return "its signatures do not hold"
        if not self.statements:
            return "not signed"
        lacking = "" if self.complete else f" ({len(self.statements)} of {self.required})"
        return f"signed by {self.signers}{lacking}"


@dataclass(frozen=True)
class Signatures:
    """The folder of them, laid out like that of the closes, and who may sign."""

    root: Path
    signers: Path
    required: int

    def __post_init__(self) -> None:
        if not self.signers.is_file():
            raise FolderError(
                f"There is no file of allowed signers at {self.signers}. Put it there, or correct "
                "signers under [signoff]."
            )

    def orphans(self, closes: list[Published]) -> list[str]:
        """The closes that were signed and are no longer there."""
        present = {close.close_id for close in closes}
        return [each.close_id for each in published(self.root) if each.close_id not in present]

    def of(self, close: Published) -> Approval:
        """A signature still counts once the close has been tampered with, which so unlocks nothing."""
        statements, faults, seen = [], [], set[str]()
        for file in sorted((self.root / close.close_id).glob("*.json")):
            statement, identities = self._read(file)
            if not statement or not identities or statement.close_id != close.close_id:
                faults.append(f"signature {file.name} is not an allowed signer's, of this close")
                continue
            manifest = close.folder / MANIFEST
            if not manifest.is_file() or statement.manifest_sha256 != sha256_of(manifest):
                faults.append(f"the manifest is not the one that {statement.signer} signed")
            if seen.isdisjoint(identities):
                statements.append(statement)
            seen |= identities
        return Approval(tuple(statements), self.required, tuple(faults))

    def _read(self, file: Path) -> tuple[Statement | None, frozenset[str]]:
        try:
            statement = Statement.model_validate_json(file.read_bytes())
        except ValidationError:
            return None, frozenset()
        signer, when = statement.signer, statement.signed_at
        return statement, openssh.identities(file, signer, when, self.signers)

    def add(self, close: Published, key: Path, comment: str, scratch: Path) -> Statement:
        if not key.is_file():
            raise FolderError(f"There is no key at {key}. Correct --key.")
        unknown = FolderError(
            f"The key {key} is not one that {self.signers} allows to sign today. Have its public "
            "key added there."
        )
        if not (signer := openssh.holder_of(key, self.signers, scratch)):
            raise unknown
        statement = Statement(
            close_id=close.close_id,
            manifest_sha256=sha256_of(close.folder / MANIFEST),
            signer=signer,
            signed_at=datetime.now(UTC).replace(microsecond=0),
            comment=comment,
        )
        draft = scratch / "statement.json"
        draft.write_text(json.dumps(statement.model_dump(mode="json"), indent=2) + "\n", "utf-8")
        signature = openssh.sign(key, draft)
        if not self._read(draft)[1]:
            raise unknown
        (folder := self.root / close.close_id).mkdir(parents=True, exist_ok=True)
        taken = [int(file.stem) for file in folder.glob("*.json") if file.stem.isdecimal()]
        target = folder / f"{max(taken, default=0) + 1:02}.json"
        # The statement comes last, so that a crash leaves none without its signature.
        signature.replace(openssh.signature_of(target))
        draft.replace(target)
        return statement
