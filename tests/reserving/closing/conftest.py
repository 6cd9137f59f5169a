import pytest

from tests.closing import Closes


@pytest.fixture
def closes(tmp_path, monkeypatch):
    return Closes(tmp_path, monkeypatch)
