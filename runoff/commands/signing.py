"""The commands on a close's integrity: sign and verify."""

import sys
from argparse import Namespace

from flows import signoff
from flows.recording import show_closes
from flows.workspace import Workspace
from reports.files.folders import Published, differences, find_close, published
from reports.files.signatures import Approval
from reports.terminal import booked_summary, printable
from reserving.errors import InputError
from runoff.cli import BLOCKED, DONE

UNSEEN = (
    "This cannot find a replaced signers file or deleted signatures. Give your own copy of the "
    "file with --signers, and check who should have signed."
)


def _faults(close: Published, approval: Approval) -> list[str]:
    return [*differences(close.manifest.outputs, close.folder), *dict.fromkeys(approval.faults)]


def sign(arguments: Namespace) -> int:
    place = Workspace.at(arguments.workspace)
    if not (signatures := signoff.signatures(place)):
        raise InputError(
            'runoff.toml does not say who may sign. Add [signoff] with signers = "FILE", an '
            "OpenSSH allowed-signers file."
        )
    with place.locked():
        close = find_close(place.closes, arguments.close_id)
        before = signatures.of(close)
        if refusal := _why_not_to_sign(close, before):
            print(printable(f"{close.close_id} was not signed: {refusal}"), file=sys.stderr)
            return BLOCKED
        statement = signatures.add(close, arguments.key, arguments.comment, place.scratch)
        after = signatures.of(close)
        lines = [f"{close.close_id} is {after}."]
        if len(after.statements) == len(before.statements):
            lines.append(f"{statement.signer} had signed it already, and counts once.")
        if after.complete:
            lines.append(f"{close.as_of} is locked.")
        latest = find_close(place.closes, str(close.as_of))
        if latest != close:
            lines.append(f"{latest.close_id} is a later version, and this signature is not of it.")
        print(printable(" ".join(lines)))
        if problem := show_closes(place):
            print(printable(problem), file=sys.stderr)
    return DONE


def _why_not_to_sign(close: Published, approval: Approval) -> str:
    if approval.unchecked:
        return f"{approval.unchecked[0]}."
    if faults := _faults(close, approval):
        return f"{', '.join(faults)}. Restore it from a backup, or close again."
    rows = booked_summary(close)
    if lacking := rows.loc[rows["reserve"].isna(), "branch"].tolist():
        return f"{lacking[0]} has no booked figure. Give it one with select, and close again."
    return ""


def verify(arguments: Namespace) -> int:
    place, status = Workspace.at(arguments.workspace), DONE
    signatures = signoff.signatures(place, arguments.signers)
    closes = published(place.closes)
    chosen = [find_close(place.closes, arguments.close_id)] if arguments.close_id else closes
    for close in chosen:
        approval = signatures.of(close) if signatures else Approval()
        faults = _faults(close, approval)
        sound = "every file is as published" + (f"; {approval}" if signatures else "")
        print(printable(f"{close.close_id}: {', '.join(faults) or sound}"))
        for each in () if faults else approval.statements:
            print(printable(f"  {each.signer}, {each.signed_at:%Y-%m-%d %H:%M %Z} {each.comment}"))
        status = BLOCKED if faults else status
    for close_id in signatures.orphans(closes) if signatures and not arguments.close_id else []:
        print(f"{close_id}: it was signed, and its folder is missing")
        status = BLOCKED
    if not closes:
        print("Nothing has been closed.")
    elif signatures and not arguments.signers:
        print(UNSEEN)
    if not signatures and (place.root / "signatures").is_dir():
        print("Signatures were not checked, as runoff.toml has no [signoff]. Give --signers FILE.")
    return status
