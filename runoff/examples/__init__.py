"""The example workspaces that `runoff init` writes."""

from importlib.resources import files
from pathlib import Path

from runoff.json_schema import DIRECTIVE

FILES = files("runoff.examples") / "files"
# Each paper's table has a valuation date of its own, and so a workspace.
PAPERS = {
    "bf-principle": "2008-12-31",
    "odp-bootstrap": "2021-12-31",
    "log-linear": "1971-12-31",
    "excess-of-loss": "1992-12-31",
}


def write(example: str | None, folder: Path) -> dict[Path, str]:
    """Write an example, or a blank workspace. Returns each workspace with the date to close."""
    if example == "papers":
        for paper in PAPERS:
            _start(paper, folder / paper)
            table = (FILES / f"{paper}.csv").read_bytes()
            (folder / paper / "extracts" / "triangle.csv").write_bytes(table)
        return {folder / paper: as_of for paper, as_of in PAPERS.items()}
    _start(example or "blank", folder)
    if example == "insurer":
        from runoff.examples import insurer

        insurer.write_extracts(folder)
        return {folder: str(insurer.AS_OF)}
    if example == "schedule-p":
        from runoff.examples import schedule_p

        schedule_p.largest().to_csv(folder / "extracts" / "schedule-p.csv", index=False)
        return {folder: f"{schedule_p.LAST_YEAR}-12-31"}
    return {}


def _start(name: str, folder: Path) -> None:
    (folder / "extracts").mkdir(parents=True, exist_ok=True)
    settings = (FILES / f"{name}.toml").read_bytes()
    (folder / "runoff.toml").write_bytes(f"{DIRECTIVE}\n".encode() + settings)
