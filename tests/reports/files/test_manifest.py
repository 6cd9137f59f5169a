"""One model reads every released manifest, and writes it as it was."""

import json
import zipfile
from pathlib import Path

import pytest

from reports.files.folders import MANIFEST, FolderError, published
from reports.files.manifest import Reopened
from tests.manifests import manifest_with

TESTS = Path(__file__).parents[2]
STORED = [TESTS / "warehouse/format-1.zip", *sorted(TESTS.glob("releases/*/workspace.zip"))]


def closes_of(stored, root):
    with zipfile.ZipFile(stored) as archive:
        archive.extractall(root, [name for name in archive.namelist() if name.endswith(MANIFEST)])
    return published(root / "closes")


@pytest.mark.parametrize("stored", STORED, ids=lambda path: path.parent.name)
def test_a_released_manifest_is_written_again_byte_for_byte(stored, tmp_path):
    first, second = closes_of(stored, tmp_path)
    for close in (first, second):
        assert close.manifest.text().encode() == (close.folder / MANIFEST).read_bytes()
    assert second.manifest.previous_close == first.close_id
    assert (second.reopened_because, second.manifest.revaluation) == (None, {})


def test_only_a_close_that_was_reopened_says_so():
    assert "reopened" not in json.loads(manifest_with(reopened=None).text())
    reopened = Reopened(close_id="2025-12-31/v1", reason="A late claim")
    rates = {"motor": {"2025": [1.25, 1.0]}}
    written = json.loads(manifest_with(reopened=reopened, revaluation=rates).text())
    assert list(written.items())[-3:] == [
        ("revaluation", rates),
        ("reopened", {"close_id": "2025-12-31/v1", "reason": "A late claim"}),
        ("outputs", {}),
    ]


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ('"outputs"', '"other"', r"cannot be read \(outputs: Field required\). Restore it"),
        ('"failures": 0', '"failures": "no"', r"cannot be read \(failures: .*\). Restore it"),
        ("{", "", "cannot be read"),
        ('"format": 1,\n  "close_id"', '"format": 2,\n  "id"', "by a newer Runoff"),
    ],
)
def test_a_damaged_or_newer_manifest_is_refused_with_the_remedy(tmp_path, old, new, said):
    close = closes_of(STORED[0], tmp_path)[0]
    path = close.folder / MANIFEST
    path.write_text(path.read_text().replace(old, new, 1))
    with pytest.raises(FolderError, match=said):
        _ = close.manifest
