"""Signing and checking through `ssh-keygen -Y`, as git does. No cryptography is done here."""

import re
import shutil
import subprocess
from datetime import UTC, datetime
from pathlib import Path

from reports.files.folders import FolderError

NAMESPACE = "runoff"
# A line of allowed signers: names, perhaps options, and a key.
_ENTRY = re.compile(r'\s*(?P<names>"[^"]*"|[^#\s]\S*)\s.*?(?P<key>(ssh|ecdsa|sk)-\S+\s+AAAA\S+)')


def _program() -> str:
    if found := shutil.which("ssh-keygen"):
        return found
    raise FolderError("Signatures need ssh-keygen. Install OpenSSH 9.1 or later.")


def _keygen(*arguments: str | Path, given: bytes = b"") -> subprocess.CompletedProcess[bytes]:
    return subprocess.run([_program(), *arguments], input=given, capture_output=True)


def sign(key: Path, file: Path) -> Path:
    """Write the file's signature beside it. `key` is a private key, or a public one in an agent."""
    command = [_program(), "-q", "-Y", "sign", "-n", NAMESPACE, "-f", str(key.absolute())]
    # Its output is not captured, so that a prompt for a passphrase or a touch is seen.
    if subprocess.run([*command, file.absolute()]).returncode:
        raise FolderError(
            f"ssh-keygen could not sign with {key}. Give a private key, or the public key of one "
            "that your agent holds."
        )
    return signature_of(file)


def signature_of(file: Path) -> Path:
    return file.with_name(f"{file.name}.sig")


def holder_of(key: Path, signers: Path, scratch: Path) -> str | None:
    """The name that the allowed signers give a key, if any."""
    if public := _fingerprint(key.absolute()):
        for line in signers.read_text("utf-8", errors="replace").splitlines():
            listed = _ENTRY.match(line)
            if listed and _fingerprint("-", listed["key"].encode()) == public:
                return listed["names"].strip('"').split(",")[0]
    # A certificate is not listed itself, so ask who a trial signature is by.
    (trial := scratch / "trial").write_text("Who is this?")
    return next(iter(_names(sign(key, trial), signers)), None)


def _fingerprint(key: Path | str, given: bytes = b"") -> list[bytes]:
    return _keygen("-l", "-f", key, given=given).stdout.split()[1:2]


def _names(signature: Path, signers: Path, *options: str) -> list[str]:
    found = _keygen("-Y", "find-principals", "-f", signers, "-s", signature, *options)
    return [] if found.returncode else found.stdout.decode(errors="replace").splitlines()


def identities(file: Path, signer: str, when: datetime, signers: Path) -> frozenset[str]:
    """The key's fingerprint and all its holder's names; none unless that signer signed the file."""
    signature = signature_of(file).absolute()
    then = f"-Overify-time={when.astimezone(UTC):%Y%m%d%H%M%S}Z"
    arguments = ("-n", NAMESPACE, "-f", signers, "-I", signer, "-s", signature, then)
    checked = _keygen("-Y", "verify", *arguments, given=file.read_bytes())
    if checked.returncode:
        return frozenset()
    key = re.findall(r"SHA256:\S+", checked.stdout.decode(errors="replace"))[-1:]
    return frozenset([signer, *key, *_names(signature, signers, then)])
