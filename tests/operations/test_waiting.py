"""Long steps show that they are alive."""

import re
import threading

from flows import estimates
from tasks import waiting
from tests.processes import wait_until
from tests.workspaces import Book, steady_claims


def test_a_long_step_speaks_until_it_ends_and_a_short_one_never(monkeypatch):
    said, speakers = [], set()
    with waiting.long_step("loading", said.append):
        pass
    assert not said
    monkeypatch.setattr(waiting, "QUIET_SECONDS", 0.01)

    def tell(line):
        speakers.add(threading.current_thread())
        said.append(line)

    with waiting.long_step("loading", tell):
        wait_until(lambda: len(said) > 1)
    assert re.fullmatch(r"  still loading, after \d+ seconds", said[0])
    assert [each.is_alive() for each in speakers] == [False]


def test_the_methods_progress_reaches_the_runs_log(tmp_path, prefect, monkeypatch):
    said, say, result = [], estimates.say, estimates._result
    monkeypatch.setattr(waiting, "QUIET_SECONDS", 0.2)
    monkeypatch.setattr(estimates, "say", lambda line: say(line) or said.append(line))

    def slowly(*given):
        wait_until(lambda: any("still running the methods" in line for line in said))
        return result(*given)

    monkeypatch.setattr(estimates, "_result", slowly)
    Book(tmp_path).feed("transactions", steady_claims()).with_few_checks().close()
    assert re.search(r"seconds: 0 of \d+ done", said[1])
