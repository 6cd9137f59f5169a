"""A manifest for tests that have no flow."""

from reports.files.manifest import FORMAT, Manifest


def manifest_with(**fields):
    blank = dict.fromkeys(["close_id", "as_of", "published_at", "method", "fingerprint"], "")
    blank |= {"format": FORMAT, "version": 1, "seed": 1, "failures": 0, "inputs": []}
    blank |= {"previous_close": None, "reserve": None, "versions": {}, "settings": {}}
    return Manifest(**blank | fields, outputs={})
