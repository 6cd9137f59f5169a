"""Signing and checking through `ssh-keygen -Y`, as git does. No cryptography is done here."""

import codecs
import re
import shutil
import subprocess
from datetime import UTC, datetime
from pathlib import Path
from tempfile import TemporaryDirectory

from reports.files.folders import FolderError, other_line_endings

NAMESPACE = "runoff"
# A line of allowed signers: names, perhaps options, and a key.
_ENTRY = re.compile(r'\s*(?P<names>"[^"]*"|[^#\s]\S*)\s.*?(?P<key>(ssh|ecdsa|sk)-\S+\s+AAAA\S+)')
_MARKS = (codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
INSTALL = "Install OpenSSH 9.1 or later, and put it first on the PATH"


class BadSignature(Exception):
    """It could not be shown to hold. The message says why, and what to do."""


def _program() -> str:
    if found := shutil.which("ssh-keygen"):
        return found
    raise FolderError(f"Signatures need ssh-keygen. {INSTALL}.")


def _keygen(*arguments: str | Path, given: bytes = b"") -> subprocess.CompletedProcess[bytes]:
    try:
        return subprocess.run([_program(), *arguments], input=given, capture_output=True)
    except OSError as error:
        raise FolderError(f"{_program()} cannot be run ({error.strerror}). {INSTALL}.") from None


def _complaint(ran: subprocess.CompletedProcess[bytes]) -> str:
    return next(iter(ran.stderr.decode(errors="replace").strip().splitlines()), "nothing")


def setup_fault(signers: Path) -> str | None:
    """What stops signatures from being made or checked here, found by signing with a trial key."""
    with TemporaryDirectory() as folder:
        key, file, allowed = (Path(folder, name) for name in ("key", "trial", "signers"))
        file.write_bytes(b"A trial")
        ran = _keygen("-q", "-t", "ecdsa", "-N", "", "-f", key)
        if key.exists():
            allowed.write_bytes(b"trial " + key.with_suffix(".pub").read_bytes())
            ran = _keygen("-q", "-Y", "sign", "-n", NAMESPACE, "-f", key, file)
        if signature_of(file).exists():
            ran = _verify(file, "trial", datetime.now(UTC), allowed)
    if not _key_verified(ran):
        return f"{_program()} fails on a trial signature (it says: {_complaint(ran)}). {INSTALL}"
    if (listed := signers.read_bytes()).startswith(_MARKS):
        return (
            f"{signers} begins with a byte-order mark, which OpenSSH cannot read. Save it as UTF-8 "
            "without BOM"
        )
    if not any(map(_ENTRY.match, listed.decode(errors="replace").splitlines())):
        return f"{signers} lists no key. Give it lines like: actuary@example.com ssh-ed25519 AAAA…"
    return None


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
    """The key's fingerprint and all its holder's names, if that signer signed the file."""
    if key := _key_verified(_verify(file, signer, when, signers)):
        return frozenset([signer, key, *_names(signature_of(file).absolute(), signers, _at(when))])
    # ssh-keygen fails alike whatever is wrong, so each cause is looked for in turn.
    raise BadSignature(
        setup_fault(signers)
        or _damage(file)
        or f"{signers} does not allow its key to sign as {signer} on {when:%Y-%m-%d}. Restore or "
        "correct that line, which for someone who has left needs valid-before"
    )


def _at(when: datetime) -> str:
    return f"-Overify-time={when.astimezone(UTC):%Y%m%d%H%M%S}Z"


def _verify(
    file: Path, signer: str, when: datetime, signers: Path
) -> subprocess.CompletedProcess[bytes]:
    arguments = ("-f", signers, "-I", signer, "-s", signature_of(file).absolute(), _at(when))
    return _keygen("-Y", "verify", "-n", NAMESPACE, *arguments, given=file.read_bytes())


def _key_verified(ran: subprocess.CompletedProcess[bytes]) -> str | None:
    keys = re.findall(r"SHA256:\S+", ran.stdout.decode(errors="replace"))
    return keys[-1] if keys and not ran.returncode else None


def _damage(file: Path) -> str | None:
    """Why a file and its signature do not agree, whoever made it."""
    if not (signature := signature_of(file).absolute()).is_file():
        return f"{signature.name} is missing. Restore it from a backup"

    def agrees(text: bytes) -> bool:
        arguments = ("-Y", "check-novalidate", "-n", NAMESPACE, "-s", signature)
        return not _keygen(*arguments, given=text).returncode

    if agrees(text := file.read_bytes()):
        return None
    if b"\r\n" in signature.read_bytes() or agrees(other_line_endings(text)):
        return (
            "its line endings were converted, as git's autocrlf does. Commit a .gitattributes with "
            'the line "* -text" where it was signed, and clone again'
        )
    return f"it or {signature.name} has changed since it was signed. Restore both from a backup"
