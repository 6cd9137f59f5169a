"""Who has approved each close. Statements and their signatures are kept outside its folder."""

import json
from dataclasses import dataclass
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Annotated

from pydantic import AwareDatetime, BaseModel, ConfigDict, Field, ValidationError

from reports.files import openssh
from reports.files.folders import MANIFEST, FolderError, Published, contents, published, sha256_of


class LockInDoubt(FolderError):
    """Whether a date is locked, or by which version, rests on a signature that cannot be checked."""


class SignoffSettings(BaseModel):
    """[signoff] in runoff.toml."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    signers: Annotated[str, Field(min_length=1)] = Field(
        description="The OpenSSH allowed-signers file that lists who may sign."
    )
    required: Annotated[int, Field(ge=1)] = Field(
        default=2, description="How many different people must sign to lock a date."
    )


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
    unchecked: tuple[str, ...] = ()  # those faults that keep a signature from counting

    @property
    def complete(self) -> bool:
        return len(self.statements) >= self.required

    @property
    def signers(self) -> str:
        return ", ".join(each.signer for each in self.statements)

    def __str__(self) -> str:
        if self.unchecked:
            return "its signatures cannot be checked"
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
        statements, faults, unchecked, seen = [], [], [], set[str]()
        for file in self._files(close):
            try:
                statement, identities = self._read(file, close)
            except openssh.BadSignature as reason:
                unchecked.append(f"signature {file.name} cannot be checked: {reason}")
                continue
            manifest = close.folder / MANIFEST
            if not manifest.is_file() or statement.manifest_sha256 != sha256_of(manifest):
                faults.append(f"the manifest is not the one that {statement.signer} signed")
            if seen.isdisjoint(identities):
                statements.append(statement)
            seen |= identities
        return Approval(tuple(statements), self.required, (*faults, *unchecked), tuple(unchecked))

    def locking(self, closes: Path, as_of: date) -> Published | None:
        """The date's latest version that is fully signed. It never guesses that there is none."""
        present = {each.version: each for each in published(closes) if each.as_of == as_of}
        signed = {each.version: each for each in published(self.root) if each.as_of == as_of}
        for version, close in sorted((signed | present).items(), reverse=True):
            if version not in present:
                doubts = ["its folder is missing. Restore it from a backup"] * bool(
                    self._files(close)
                )
            elif (approval := self.of(close)).complete:
                return close
            else:
                doubts = list(approval.unchecked)
            if doubts:
                raise LockInDoubt(
                    f"{as_of} may be locked, since {close.close_id} has been signed, but "
                    f"{doubts[0]}. If a signature should not count, move its two files out of "
                    f"{self.root / close.close_id}."
                )
        return None

    def _files(self, close: Published) -> list[Path]:
        folder = self.root / close.close_id
        for each in (self.root, folder.parent, folder):
            if each.is_symlink() and not each.exists():
                raise LockInDoubt(
                    f"{each} is a link to {each.readlink()}, which is not there. Restore it."
                )
        return (
            [file for file in contents(folder) if file.suffix == ".json"] if folder.exists() else []
        )

    def _read(self, file: Path, close: Published) -> tuple[Statement, frozenset[str]]:
        try:
            statement = Statement.model_validate_json(file.read_bytes())
        except ValidationError:
            raise openssh.BadSignature("it is damaged. Restore it from a backup") from None
        if statement.close_id != close.close_id:
            raise openssh.BadSignature(
                f"it is of another close, {statement.close_id}. Move it there"
            )
        signer, when = statement.signer, statement.signed_at
        return statement, openssh.identities(file, signer, when, self.signers)

    def add(self, close: Published, key: Path, comment: str, scratch: Path) -> Statement:
        if not key.is_file():
            raise FolderError(f"There is no key at {key}. Correct --key.")
        if fault := openssh.setup_fault(self.signers):
            raise FolderError(f"{fault}.")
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
        draft.write_bytes(json.dumps(statement.model_dump(mode="json"), indent=2).encode() + b"\n")
        signature = openssh.sign(key, draft)
        try:
            self._read(draft, close)
        except openssh.BadSignature:
            raise unknown from None
        (folder := self.root / close.close_id).mkdir(parents=True, exist_ok=True)
        taken = [int(file.stem) for file in self._files(close) if file.stem.isdecimal()]
        target = folder / f"{max(taken, default=0) + 1:02}.json"
        # The statement comes last, so that a crash leaves none without its signature.
        signature.replace(openssh.signature_of(target))
        draft.replace(target)
        return statement
