"""The manual's examples run, and its lists are those of the code."""

import json
import re
import shlex
import subprocess
import sys
import tomllib

import pandas as pd
import pytest

from docs.generate import pages
from expectations.catalogue import every_check
from extracts.settings import Feed
from flows.settings import Config
from reserving.assumptions import Assumptions
from reserving.registry import methods
from tests.manual import PAGES, ROOT, blocks
from tests.workspaces import Book, Closed, runoff, steady_claims


def test_the_commands_work_in_order_and_give_what_the_pages_say(tmp_path, prefect, monkeypatch):
    monkeypatch.chdir(tmp_path)
    book = Book(tmp_path)
    for name, content in blocks("csv"):
        book.write(name, content)
    for _, commands in blocks("sh", "feeds", "triangles", "operations"):
        for command in commands.splitlines():
            ran = runoff(*shlex.split(command)[1:])
            assert ran.status == 0, (command, ran.err)
    assert blocks("toml", "feeds")[0][1] in (tmp_path / "runoff.toml").read_text()
    assert book.query(blocks("sql")[0][1])[0][1:] == ("motor", pytest.approx(750))

    folder = Closed(runoff("close", "--as-of", "2025-12-31", "--json")).folder
    listed = dict(re.findall(r"^\| `(\w+\.csv)` \| (.*) \|$", PAGES["reference-columns"], re.M))
    needs_more = "movement discounted_movement actual_expected groups adjustments events"
    for name in needs_more.split():
        del listed[f"{name}.csv"]
    assert listed == {
        path.name: path.read_text().split("\n")[0].replace(",", ", ")
        for path in folder.glob("*.csv")
    }


def test_the_readmes_commands_close_a_file_of_ones_own(tmp_path, prefect, monkeypatch):
    checkout = Book(tmp_path / "runoff")
    monkeypatch.chdir(checkout.root)
    # Ten years up to this month, so that the feed reaches whichever period-end is the last.
    month = pd.Period.now("M")
    checkout.write("claims.csv", steady_claims(month - 120, month))
    checkout.write(*blocks("csv", "triangles")[0])
    making, using = (commands.splitlines() for _, commands in blocks("console", "README"))
    for line in making:
        subprocess.run([*line.split()[:2], "--dry-run"], cwd=ROOT, check=True, capture_output=True)
    for command in " && ".join(line.split("#")[0] for line in using[1:]).split("&&"):
        ran = runoff(*shlex.split(command)[1:])
        assert ran.status == 0, (command, ran.err)
    assert len(list(tmp_path.glob("books/closes/*/v1/report.html"))) == 1
    assert (tmp_path / "filings/runoff.toml").exists()
    assert "1,275" in ran.out  # 3,000 x 0.1 + 1,500 x (1.5 x 1.1 - 1)


@pytest.mark.parametrize(
    "block", [each for each in blocks("toml") if not each[0]], ids=lambda block: block[1][:20]
)
def test_each_example_of_settings_is_valid(block):
    given = tomllib.loads(block[1])
    feeds = {"claims": {"name": "claims", "kind": "transactions", "path": "claims.csv"}}
    feeds |= {feed["name"]: feed for feed in given.get("feeds", [])}
    assert Config.parse(given | {"feeds": list(feeds.values())}).feeds


def test_the_python_examples_run_and_the_new_method_works():
    use = "assert estimate('break_even', Triangles.from_frame(pd.DataFrame(cells).assign(premium=300))).summary.reserve.round().item() == 100"
    script = "\n".join([*(code for _, code in blocks("python")), use])
    assert (
        subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stderr == ""
    )


def test_every_method_is_described():
    text = "".join(PAGES.values())
    assert [name for name in methods() if not re.search(rf"`{name}\b", text)] == []


def test_the_reference_pages_are_what_the_code_declares():
    for name, text in pages().items():
        assert PAGES[name] == text, f"docs/{name}.md is stale. Run `make docs`."


def test_the_reference_has_a_row_for_every_key_and_check():
    rows = {name: re.findall(r"^\| `(\w+)` ", text, re.MULTILINE) for name, text in pages().items()}
    assert {*Assumptions.model_fields, *Feed.model_fields} < set(rows["reference-keys"])
    assert sorted(rows["reference-checks"]) == sorted(check.name for check in every_check())


def test_the_reference_has_every_command_and_flag_that_the_manual_shows():
    usages = dict(re.findall(r"^    runoff (\S+)(.*)", PAGES["reference-commands"], re.MULTILINE))
    assert usages["sign"] == " CLOSE_ID --key FILE [--comment TEXT]"
    shown = re.findall(r"(?:^|`)runoff ([a-z-]+)([^`&#\n]*)", "\n".join(PAGES.values()), re.M)
    assert {name for name, _ in shown} <= set(usages)
    flags = {(name, flag) for name, rest in shown for flag in re.findall(r"--[\w-]+", rest)}
    assert [each for each in flags if each[1] not in f"{usages[each[0]]} --workspace"] == []


def test_the_readme_counts_the_methods_and_leads_to_every_page():
    count = len(methods().keys() - {"blend", "selected"})
    assert f"run {count} reserving methods and a blend" in " ".join(PAGES["README"].split())
    assert {"README", *re.findall(r"\(docs/([\w-]+)\.md", PAGES["README"])} == set(PAGES)


def test_every_link_leads_somewhere():
    for page, text in PAGES.items():
        for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", text):
            path = (
                ROOT / ("" if page == "README" else "docs") / (target or f"{page}.md")
            ).resolve()
            assert path.exists(), (page, target)
            if anchor:
                headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
                assert anchor in [
                    re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings
                ]


def test_the_site_builds_with_no_broken_link_and_its_search_knows_the_trades_words(tmp_path):
    command = [sys.executable, "-m", "mkdocs", "build", "--site-dir", tmp_path]
    built = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert built.returncode == 0, built.stderr
    index = json.loads((tmp_path / "search/search_index.json").read_text("utf-8"))["docs"]
    text = " ".join(each["text"] for each in index if "glossary" not in each["location"]).lower()
    words = "ldf,cdf,age-to-age,a priori,ulae,ibner,on-level,actual versus expected,watermark,cdc"
    assert [word for word in words.split(",") if word not in text] == []
