"""How soon the review page shows a change, from the click to the next frame in Chromium."""

import random
import shutil
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from playwright.sync_api import sync_playwright

from benchmarks.timing import RUNOFF, Row, process
from tests.reviewing import choose, opened, press, review_of

CHANGES = 15  # in each branch
AVERAGES = ("volume-5", "volume-3", "simple", "simple-5", "simple-0-1-1", "geometric")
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


def _change(dice: random.Random) -> tuple[str, str, str | None]:
    """Its tab, its control and any value."""
    age, share = 3 * dice.randint(1, 12), f"{dice.uniform(0.5, 0.9):.3f}"
    return dice.choice(
        [
            ("factors", f"ratio-{dice.randint(2016, 2022)}-{age}", None),
            ("factors", f"average-{dice.choice(AVERAGES)}-{age}", None),
            ("factors", f"factor-{age}", f"{dice.uniform(1, 1.3):.3f}"),
            ("factors", "tail", f"{dice.uniform(1, 1.1):.3f}"),
            ("selection", "prior-2025", share),
            ("selection", "weight-chain_ladder-2025", share),
            ("selection", "ultimate-2024", str(dice.randint(5000, 9000))),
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
                    tab, *change = _change(dice)
                    press(page, f"tab-{tab}")
                    times.append(page.evaluate(TIMED, change))
                    if refusal := page.inner_text("#message"):
                        raise SystemExit(f"The review page refused a change: {refusal}")
    slow = float(np.quantile(times, 0.95))
    work = f"A change on the demo's review page, 95th percentile of {len(times)}"
    yield Row(work, f"{slow:.0f} ms", "", f"median {np.median(times):.0f} ms")
