"""The report in real Chromium, and the workbook in a real spreadsheet."""

import csv
import re
import shutil
import subprocess
from contextlib import contextmanager

import openpyxl
import pandas as pd
import pytest

from reserving.registry import methods
from runoff.examples.insurer import simulate
from runoff.examples.schedule_p import filings
from tests.references import require
from tests.reviewing import new_page
from tests.workspaces import Book, runoff, steady_claims

NAMES = [
    "<img src=x onerror=alert(1)>",
    "=1+1",
    "../o'neil",
    "سيارات",
    "آتش‌سوزی",
    '</script>";@x',
    "<r>x</r>",
]


@contextmanager
def opened(browser, path):
    """The page, which must raise no error or dialog and ask for nothing but itself."""
    page, faults = new_page(browser, viewport={"width": 1360, "height": 900}), []
    page.on(
        "console",
        lambda message: message.type in ("error", "warning") and faults.append(message.text),
    )
    page.on("pageerror", faults.append)
    page.on("dialog", lambda dialog: faults.append(dialog.message) or dialog.dismiss())
    page.on("request", lambda request: request.url != path.as_uri() and faults.append(request.url))
    page.goto(path.as_uri())
    yield page
    page.context.close()
    assert faults == []


def drawn(page):
    """The number of shapes in each chart that is not folded away."""
    shown = ".chart:not(details:not([open]) *)"
    waiting = f"() => !document.querySelector('{shown}:not([data-drawn])')"
    page.wait_for_function(waiting)
    return page.eval_on_selector_all(
        shown, "charts => charts.map(c => c.querySelectorAll('svg path').length)"
    )


def cells(page, selector):
    script = "rows => rows.map(row => [...row.cells].map(cell => cell.textContent))"
    return page.eval_on_selector_all(f"{selector} tbody tr", script)


def number(text):
    return float(text.replace(",", "").replace("−", "-"))


# The closes come before the browser, whose event loop Prefect must not find running.
@pytest.fixture(scope="module", autouse=True)
def closes(tmp_path_factory, prefect):
    demo = Book(tmp_path_factory.mktemp("demo"))
    runoff("init", demo.root, "--example", "insurer")
    settings = demo.root / "runoff.toml"
    text = settings.read_text().replace("[close]", "[close]\nsimulations = 1000")
    text = re.sub(r"(?m)^summary = .*\n", "", text).replace(
        "[report]", '[report]\nsummary = "Calm"'
    )
    # September is there for the movement and for the chain ladder's sheet.
    settings.write_text(text.replace("[close]", '[close]\nmethods = ["chain_ladder", "selected"]'))
    demo.close("2025-09-30")
    settings.write_text(text)

    odd = Book(tmp_path_factory.mktemp("odd"))
    rows = filings().query("branch == 'workers_compensation_7080'")
    odd.feed("triangles", pd.concat(rows.assign(branch=name) for name in NAMES))
    own = [
        {"average": "simple", "exclude": [[1990, 12]]},
        {"average": "regression", "periods": 4},
        {"average": "max", "tail": 1.05},
        {"factors": {"24": 1.3}, "drop_high": 1, "adjustment": 5, "reason": NAMES[0]},
    ]
    odd.set(
        close={"methods": ["chain_ladder", "selected"]},
        branches=dict(zip(NAMES, own, strict=False)),
    )
    odd.set(report={"company": NAMES[0], "currency": NAMES[1]})

    many = Book(tmp_path_factory.mktemp("many"))
    rows = filings()
    many.feed("triangles", rows[rows.branch.isin(rows.branch.unique()[-200:])])
    many.set(
        close={
            "methods": ["chain_ladder", "cape_cod", "odp_bootstrap", "selected"],
            "simulations": 200,
        }
    )

    blocked = Book(tmp_path_factory.mktemp("blocked")).feed(
        "transactions", steady_claims().assign(paid=NAMES[0])
    )
    years = {"odd": odd.close("1997-12-31"), "many": many.close("1997-12-31")}
    return {"demo": demo.close(), "blocked": blocked.close(status=3), **years}


def test_the_insurer_passes_the_gate_runs_every_method_and_holds_the_truth_in_its_range(closes):
    closed = closes["demo"]
    summary, root = closed["summary"], closed.folder.parents[2]
    assert set(closed.failed()) == {"falling_paid"}
    assert set(summary[summary.status == "ok"].method) == set(methods())
    total = closed["total"].iloc[0]
    truth = pd.read_csv(root / "synthetic_true_ultimates.csv").ultimate.sum() - total.latest
    assert total.p05 < truth < total.p95
    assert (closed.folder / "report.html").stat().st_size < 5_000_000


def test_the_page_is_short_and_every_chart_draws_when_unfolded(browser, closes):
    with opened(browser, closes["demo"].folder / "report.html") as page:
        assert page.evaluate("document.documentElement.scrollHeight") < 20_000
        assert len(drawn(page)) == 4 * page.locator(".branch:not(.part)").count()
        assert "Salvage and subrogation" in page.inner_text("#summary [data-table=judgement]")
        assert "unchanged from the close at 30 September" in page.inner_text("#summary .own-words")
        page.click("#unfold")
        paths = drawn(page)
        assert len(paths) > 100 and min(paths) > 5
        for media, width in (("screen", 390), ("print", 703)):  # a phone; A4 less its margins
            page.emulate_media(media=media)
            page.set_viewport_size({"width": width, "height": 1000})
            page.wait_for_function("width => innerWidth === width", arg=width)
            assert page.evaluate("document.documentElement.scrollWidth") <= width


def test_the_summary_prints_on_two_pages_and_its_charts_need_no_script(browser, closes):
    program = require(shutil.which("pdftotext"), "Poppler")
    page = new_page(browser, java_script_enabled=False)
    page.goto((closes["demo"].folder / "report.html").as_uri())
    assert page.locator("[data-table=waterfall] rect").count() >= 4
    assert page.locator("[data-table=ranges] rect").count() >= 12
    printed = page.pdf(prefer_css_page_size=True, page_ranges="1-3")
    page.context.close()
    text = subprocess.run([program, "-", "-"], input=printed, capture_output=True, check=True)
    first, second, third = text.stdout.decode().split("\f")[:3]
    assert "For attention" in first and "If an assumption were different" in second
    assert third.split()[0] == "fire"


def test_the_figures_are_those_of_the_csv_files(browser, closes):
    closed = closes["demo"]
    summary, total = closed["summary"].query("status == 'ok'"), closed["total"].iloc[0]

    def thousands(values):
        return pytest.approx([value / 1000 for value in values], abs=0.5)

    with opened(browser, closed.folder / "report.html") as page:
        headline = [
            number(page.inner_text(f"[data-figure={name}]"))
            for name in ("reserve", "risk_adjustment")
        ]
        assert headline == thousands([total.reserve, total.risk_adjustment])
        shown = {row[0]: number(row[4]) for row in cells(page, "[data-table=branches]")}
        booked = summary.query("method == 'selected'")
        assert [shown[name] for name in booked.branch] == thousands(booked.reserve)
        listed = [number(row[2]) for row in cells(page, "#branch-1 [data-table=methods]")]
        assert listed == thousands(summary.query("branch == 'fire'").reserve)
        gross = closed["movement"].query("~branch.str.contains('/')")
        steps = gross.eval("assumptions = assumptions - adjustments").iloc[:, 2:8].sum()
        moved = [number(text) for text in cells(page, "#movement [data-table=movement]")[-1][1:8]]
        assert moved == thousands([*steps * [1, -1, 1, 1, 1, 1], gross.adjustments.sum()])
        changed = closed["sensitivities"].query("branch == 'fire'").reserve
        listed = cells(page, "[data-table=sensitivities]")[0][2:]
        assert [number(text.split()[0]) for text in listed] == thousands(changed)
        shares = [number(row[5]) for row in cells(page, "[data-table=ranges]")]
        assert sum(shares[:-2]) == pytest.approx(shares[-2], abs=3)
        years = closed["reserves"].query("branch == 'fire' and method == 'chain_ladder'")
        listed = [row[1] for row in cells(page, "#branch-1 [data-table=ultimates]")[:-1]]
        assert [number(text.split()[0]) for text in listed] == thousands(
            years.query("basis == 'paid'").ultimate
        )


def test_the_claims_that_moved_most_are_those_of_the_extracts(browser, closes):
    ledger = simulate().known().query("branch == 'fire'")
    ledger["incurred"] = ledger.paid + ledger.case_change
    since = ledger[ledger.transaction_date > "2025-09-30"]
    with opened(browser, closes["demo"].folder / "report.html") as page:
        for kind, rows in (("moved", since), ("large", ledger)):
            expected = rows.groupby("claim_id").incurred.sum().abs().nlargest(5)
            listed = cells(page, f"#branch-1 [data-table=claims-{kind}]")
            assert [row[0].removesuffix(" (new)") for row in listed] == list(expected.index)


def test_the_keyboard_reaches_every_section(browser, closes):
    with opened(browser, closes["demo"].folder / "report.html") as page:
        for key in ["Tab"] * 6 + ["Enter"]:
            page.keyboard.press(key)
        page.wait_for_function("() => document.activeElement.id === 'branch-2'")
        assert abs(page.locator("#branch-2").bounding_box()["y"]) < 5
        links = page.eval_on_selector_all("nav a", "links => links.map(a => a.hash)")
        assert len(links) >= 12 and all(page.locator(link).count() == 1 for link in links)


def test_two_hundred_branches_are_found_and_shown_one_at_a_time(browser, closes):
    name = closes["many"]["summary"].branch.iloc[-1]
    with opened(browser, closes["many"].folder / "report.html") as page:
        assert page.locator(".branch").count() == 0
        page.fill("#find", name)
        for key in ("Tab", "Enter"):
            page.keyboard.press(key)
        assert page.inner_text(".branch h2") == name
        assert min(drawn(page)) > 0


def test_names_stay_text_on_every_page(browser, closes):
    folder = closes["odd"].folder
    with opened(browser, folder / "report.html") as page:
        drawn(page)
        assert sorted(page.locator(".branch h2").all_inner_texts()) == sorted(NAMES)
        assert page.locator("img").count() == 0 and page.locator(".excluded").count() > 1
    for path in (folder.parents[1] / "index.html", closes["blocked"].folder / "report.html"):
        with opened(browser, path) as page:
            assert NAMES[0] in page.inner_text("main") and page.locator("img").count() == 0


def test_a_blocked_page_shows_the_offending_rows_with_their_lines(browser, closes):
    with opened(browser, closes["blocked"].folder / "report.html") as page:
        check, source, line, _, row = cells(page, "[data-table=offending]")[0]
    assert (check, source, line) == ("unreadable_values", "transactions/a.csv", "2")
    assert "motor-2018-01" in row


def test_names_stay_text_in_the_csv_files_and_the_workbook(closes):
    folder = closes["odd"].folder
    with (folder / "summary.csv").open(encoding="utf-8-sig") as file:
        assert {row["branch"] for row in csv.DictReader(file)} == {*NAMES, "'=1+1"} - {"=1+1"}
    sheet = openpyxl.load_workbook(folder / "report.xlsx")["Booked"]
    assert {(row[0].value.strip(), row[0].data_type) for row in sheet.iter_rows(min_row=2)} == {
        (name, "s") for name in NAMES
    }
    assert (sheet.freeze_panes, sheet["H2"].number_format) == ("B2", "#,##0.00")
    assert sheet["H2"].value == pytest.approx(
        closes["odd"]["summary"].query("method == 'selected'").reserve.iloc[0]
    )


@pytest.mark.parametrize("which", ["odd", "demo"])
def test_the_chain_ladder_sheet_recalculates_to_our_figures(closes, which, tmp_path):
    program = require(shutil.which("soffice"), "LibreOffice")
    folder = (
        closes[which].folder.parent.parent
        / ("2025-09-30" if which == "demo" else "1997-12-31")
        / "v1"
    )
    # Saved again by openpyxl, the formulas lose the results that were stored with them.
    book = openpyxl.load_workbook(folder / "report.xlsx")
    for name in set(book.sheetnames) - {"Chain ladder"}:
        del book[name]
    factors = [
        row[7].value for row in book.active.iter_rows() if row[0].value == "Factor, then tail"
    ]
    assert all(factor.startswith("=SUMPRODUCT") for factor in factors)
    book.save(tmp_path / "bare.xlsx")
    profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    subprocess.run(
        [program, profile, "--headless", "--convert-to", "xlsx", "--outdir", "out", "bare.xlsx"],
        cwd=tmp_path,
        check=True,
        capture_output=True,
    )
    rows = openpyxl.load_workbook(tmp_path / "out/bare.xlsx", data_only=True).active.values
    ours = pd.read_csv(folder / "summary.csv").query("method == 'chain_ladder' and basis == 'paid'")
    assert [row[6] for row in rows if row[0] == "Total"] == pytest.approx(
        ours.reserve.tolist(), rel=1e-9
    )
