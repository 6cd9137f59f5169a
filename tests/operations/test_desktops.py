"""What Excel, Explorer and their like do to a workspace."""

import errno
import json
import os
from pathlib import Path

import pytest

from reports.files.folders import differences, write_manifest
from reports.files.os_errors import explained
from tests.manifests import manifest_with
from tests.workspaces import steady_claims

LITTER = [
    *("desktop.ini", "Desktop.ini", "Thumbs.db", "thumbs.db", "ehthumbs.db", "~$report.xlsx"),
    *(".DS_Store", "._report.xlsx", "Icon\r", ".~lock.report.xlsx#", "report.xlsx:Zone.Identifier"),
]


def test_litter_is_no_part_of_a_close_and_any_other_file_is(tmp_path):
    for name in ("summary.csv", *LITTER):
        (tmp_path / name).write_text("a")
    write_manifest(tmp_path, manifest_with())
    outputs = json.loads((tmp_path / "manifest.json").read_text())["outputs"]
    assert list(outputs) == ["summary.csv"] and differences(outputs, tmp_path) == []
    for name in ("desktop.ini.csv", "summary (2).csv"):
        (tmp_path / name).write_text("a")
    assert differences(outputs, tmp_path) == [
        "desktop.ini.csv is not in the manifest",
        "summary (2).csv is not in the manifest",
    ]


def hold_open(monkeypatch, name):
    """Renaming over a file of that name fails, as it does on Windows while the file is open."""
    replace = Path.replace

    def refused(source, target):
        if Path(target).name == name:
            raise PermissionError(errno.EACCES, "Access is denied", str(source), None, str(target))
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", refused)


def test_an_index_that_is_held_open_is_named_and_does_not_fail_the_close(book, monkeypatch):
    hold_open(monkeypatch, "index.html")
    closed = book.feed("transactions", steady_claims()).close()
    said = closed.ran.err
    assert f"{book.root / 'closes/index.html'} could not be written" in said and "Close it" in said
    assert "scratch" not in said and "space" not in said
    assert book.query(f"SELECT close_id FROM '{book.root}/exports/closes.parquet'") == [
        (closed.id,)
    ]


def test_a_command_names_the_file_that_is_held_open_and_not_its_draft(files, monkeypatch):
    hold_open(monkeypatch, "runoff.toml")
    del files.settings["feeds"]
    ran = files.save().run("add-feed", files.write("claims.csv", steady_claims()))
    assert ran.status == 2 and ran.err.startswith(str(files.root / "runoff.toml"))
    assert "open in Excel" in ran.err and "space" not in ran.err


@pytest.mark.parametrize(
    ("code", "remedy"),
    [(errno.ENOSPC, "Free some space"), (errno.EBUSY, "Close it"), (errno.EISDIR, "in its way")],
)
def test_each_fault_has_its_own_remedy(code, remedy):
    assert remedy in explained(OSError(code, os.strerror(code), "checks.csv"))
