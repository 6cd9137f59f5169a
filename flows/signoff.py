"""Which of a workspace's closes are signed, and so which version stands at each date."""

from datetime import date
from pathlib import Path

from flows.workspace import Workspace
from reports.files.folders import Published, published
from reports.files.signatures import Approval, Signatures, SignoffSettings


def signatures(place: Workspace, signers: Path | None = None) -> Signatures | None:
    """Checked against a file of allowed signers: by default, any that runoff.toml names."""
    settings = place.config.signoff
    if signers:
        settings = settings or SignoffSettings(signers=str(signers))
    if not settings:
        return None
    signers = signers or place.root / Path(settings.signers).expanduser()
    return Signatures(place.root / "signatures", signers.absolute(), settings.required)


def approvals(place: Workspace) -> dict[str, Approval]:
    """By close, oldest first. Empty where nobody is asked to sign."""
    kept = signatures(place)
    return {close.close_id: kept.of(close) for close in published(place.closes)} if kept else {}


def signed(place: Workspace, as_of: date) -> Published | None:
    """The date's latest version that is fully signed, which locks it."""
    kept = signatures(place)
    return kept.locking(place.closes, as_of) if kept else None


def standing_before(place: Workspace, as_of: date) -> list[Published]:
    """Of each earlier date, the signed version, or else the latest."""
    latest = {close.as_of: close for close in published(place.closes) if close.as_of < as_of}
    return [signed(place, day) or close for day, close in latest.items()]


def last_close_before(place: Workspace, as_of: date) -> Published | None:
    return max(standing_before(place, as_of), default=None)
