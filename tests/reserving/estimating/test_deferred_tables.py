"""An estimate builds its tables when they are read, and is otherwise a plain value."""

import pickle
from dataclasses import replace

import pytest

from reserving import Triangles, estimate
from reserving.contract import synthetic_book
from reserving.estimating.estimate import TABLES


@pytest.mark.parametrize("copied", [replace, lambda each: pickle.loads(pickle.dumps(each))])
def test_an_unread_estimate_can_be_copied_and_sent_to_another_process(copied):
    triangles = Triangles.from_frame(synthetic_book(0))
    read, unread = (estimate("mack", triangles) for _ in range(2))
    copy = copied(unread)
    assert all(getattr(copy, name).equals(getattr(read, name)) for name in TABLES)
    assert [levels[949] for levels in copy.quantiles.values()] == pytest.approx(read.summary.p95)
    assert read.summary is read.summary and not hasattr(read, "sumary")
