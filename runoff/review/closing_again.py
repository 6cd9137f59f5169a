"""The real close, in a process of its own, so that the page's server never holds the warehouse."""

import json
import subprocess
import sys
import tempfile
import threading
from datetime import date
from pathlib import Path
from typing import Any


class Closing:
    def __init__(self, workspace: Path, as_of: date, reopen: str) -> None:
        command = [sys.executable, "-P", "-m", "runoff", "close", "--json", f"--as-of={as_of}"]
        command += [f"--workspace={workspace}", *[f"--reopen={reopen}"] * bool(reopen)]
        self.lines: list[str] = []
        self.outcome: dict[str, Any] | None = None  # as `--json` gives it, once it has ended
        threading.Thread(target=self._run, args=[command], daemon=True).start()

    def _run(self, command: list[str]) -> None:
        outcome = {"status": "failed"}
        try:
            with tempfile.TemporaryFile() as printed:
                streams: Any = {
                    "stdin": subprocess.DEVNULL,
                    "stdout": printed,
                    "stderr": subprocess.PIPE,
                }
                with subprocess.Popen(
                    command, encoding="utf-8", errors="replace", **streams
                ) as run:
                    for line in run.stderr or ():
                        self.lines.append(line.rstrip())
                printed.seek(0)
                outcome = json.loads(printed.read() or "{}") or outcome
        finally:
            self.outcome = outcome
