"""How soon the review page shows a change, from the click to the next frame in Chromium."""

import random
import shutil
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from playwright.sync_api import sync_playwright

from benchmarks.timing import RUNOFF, Row, process
from tests.reviewing import choose, opened, review_of

CHANGES = 15  # in each branch
# Clicks a control, or enters a value in it, and waits until the new figures have been painted.
TIMED = """async ([id, value]) => {
  const control = document.getElementById(id), start = performance.now();
  const frame = () => new Promise(requestAnimationFrame);
  control.focus();
  const enter = new KeyboardEvent("keydown", { key: "Enter", bubbles: true });
  if (value === null) control.click();
  else Object.assign(control, { value }).dispatchEvent(enter);
  while (document.body.hasAttribute("aria-busy")) await frame();
  await frame();
  return performance.now() - start;
}"""


def _change(dice: random.Random) -> tuple[str, str | None]:
    age, share = 3 * dice.randint(1, 12), f"{dice.uniform(0.5, 0.9):.3f}"
    return dice.choice(
        [
            (f"ratio-{dice.randint(2016, 2022)}-{age}", None),
            (f"average-{dice.randint(2, 7)}-{age}", None),
            (f"factor-{age}", f"{dice.uniform(1, 1.3):.3f}"),
            ("tail", f"{dice.uniform(1, 1.1):.3f}"),
            ("prior-2025", share),
            ("weight-cape_cod-2025", share),
        ]
    )


def review(scratch: Path) -> Iterator[Row]:
    folder, dice, times = scratch / "reviewed", random.Random(1), []
    process(RUNOFF, "init", folder, "--example", "insurer")
    process(RUNOFF, "backfill", "2025-09-30", "2025-12-31", cwd=folder)
    with review_of(folder) as address, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        with opened(browser, address) as page:
            for branch in page.locator("#branches button").all_inner_texts():
                choose(page, branch)
                for _ in range(CHANGES):
                    times.append(page.evaluate(TIMED, _change(dice)))
                    if refusal := page.inner_text("#message"):
                        raise SystemExit(f"The review page refused a change: {refusal}")
    slow = float(np.quantile(times, 0.95))
    work = f"A change on the demo's review page, 95th percentile of {len(times)}"
    yield Row(work, f"{slow:.0f} ms", "", f"median {np.median(times):.0f} ms")
