"""Triangles as people publish them. All are synthetic."""

import io
from datetime import date

import duckdb
import openpyxl
import pytest

from extracts.errors import FeedError
from extracts.settings import Feed
from reserving import InputError, estimate
from reserving.assumptions import Settings
from tests.extracts.tables import published
from tests.extracts.tables.published import as_csv, s_19_01, schedule_p
from tests.reading import read
from tests.warehouses import findings, load, loaded, triangles_of
from tests.workspaces import Book, runoff
from warehouse.files import read_triangle_file
from warehouse.triangles import build_triangles

WIDE = "AY,12,24,36\n2021,100,200,220\n2022,150,300\n2023,200\n"
RESERVE = 30 + 240
INCREMENTS = {"cumulative": False}


def reading(path, **keys):
    feed = Feed(name="file", kind="triangles", path=str(path), **keys)
    triangles, notes = read_triangle_file(path, feed, {}, Settings())
    return triangles, "\n".join(notes)


def reserve(triangles, basis="paid"):
    return estimate("chain_ladder", triangles, basis).summary.reserve.item()


@pytest.fixture
def given(tmp_path):
    def write(text, **keys):
        (tmp_path / "t.csv").write_text(text, "utf-8")
        return reading(tmp_path / "t.csv", **keys)

    return write


# Each holds the amounts of WIDE, but for those whose reserve is worked out beside them.
LAYOUTS = {
    "padded-increments": ("AY,0,1,2\n2021,100,100,20\n2022,150,150,0\n2023,200,0,0\n", INCREMENTS, "paid", RESERVE),
    "padded-long": ("origin,development,paid\n2021,1,100\n2021,2,200\n2021,3,220\n2022,1,150\n2022,2,300\n2022,3,0\n2023,1,200\n2023,2,0\n2023,3,0\n", {}, "paid", RESERVE),
    # Incurred is WIDE, so ultimates are 990, of which 220 + 180 is paid.
    "blank-beside-outstanding": ("origin,development,paid,outstanding\n2021,12,30,70\n2021,24,110,90\n2021,36,220,\n2022,12,40,110\n2022,24,180,120\n2023,12,,200\n", {}, "incurred", 990 - 400),
    "ratios-beside-premium": ("Treaty Year,Earned Premium,12,24,36\n2021,400,0.25,0.5,0.55\n2022,500,0.3,0.6\n2023,1000,0.2\n", {"measure": "paid_ratio"}, "paid", RESERVE),
    "reported_net_losses": (WIDE, {}, "incurred", RESERVE),
    # Cumulative: 0 0 80 100, 20 40 120, 0 60 and 10. The factors are 100 / 20, 200 / 40 and 1.25.
    "late-first-payment": ("Accident month,1,2,3,4\n2023-09,,,80,20\n2023-10,20,20,80,\n2023-11,,60,,\n2023-12,10,,,\n", INCREMENTS, "paid", 30 + 315 + 302.5),
    "ages-from-15": (WIDE.replace("12,24,36", "15,27,39"), {}, "paid", RESERVE),
    "ages-ay-plus": (WIDE.replace("AY,12,24,36", "Accident year,AY+0,AY+1,AY+2"), {}, "paid", RESERVE),
    "origins-across": ("Payment year,2021,2022,2023\n2021,100,,\n2022,200,150,\n2023,220,300,200\n", {"cumulative": True}, "paid", RESERVE),
    "increments-to-add": ("accident_month,lag,paid\n2023-04,0,70\n2023-04,1,100\n2023-04,0,30\n2023-04,2,20\n2023-05,0,150\n2023-05,1,90\n2023-05,1,60\n2023-06,0,200\n", INCREMENTS, "paid", RESERVE),
    "prior-row": ("AY,2021,2022,2023\nPrior,0,8,9\n2021,100,200,220\n2022,XXX,150,300\n2023,XXX,XXX,200\n", {"empty": ["XXX"]}, "paid", RESERVE),
    "rows-below": (WIDE + "Factor,2.0,1.1,\n", {}, "paid", RESERVE),
}  # fmt: skip


@pytest.mark.parametrize("name", LAYOUTS)
def test_each_layout_gives_its_reserve(tmp_path, name):
    text, keys, basis, right = LAYOUTS[name]
    (path := tmp_path / f"{name}.csv").write_text(text, "utf-8")
    assert reserve(reading(path, **keys)[0], basis) == pytest.approx(right)


@pytest.mark.parametrize(
    ("text", "keys", "said"),
    [
        (WIDE.replace("12,24,36", "At end of year,One year later,Two years later"), {}, "at 2023-12-31"),
        ("AY,One year later,Two years later,Three years later" + WIDE[11:], {}, "at 2024-12-31"),
        (WIDE.replace("AY,12,24,36", "Year,AY,AY+1,AY+2"), {}, "cumulative paid, by origin year"),
        ("AY,2021,2022,2023,2024\n2021,100,200,220,0\n2022,0,150,300,0\n2023,0,0,200,0\n2024,0,0,0,0\n", {}, "at 2023-12-31"),
        ("Age,2020 & prior,2021,2022,2023\n1,5,100,150,200\n2,7,200,300\n3,9,220\n", {}, "with paid of 9.00"),
        ("AY,12,24,36\n2021,100,200,220\n2022,150,300,300\n2023,200,200,200\n", {}, "repeated amounts"),
        ("Line,AY,2021,2022,2023\n1,Prior,0,5,6\n2,2021,100,200,220\n3,2022,XXX,150,300\n4,2023,XXX,XXX,200\n", {}, "paid of 6.00"),
        ("Paid\nAY,2021,2022,2023\nGross\n12,1,2,3\n24,4,5\nNet\n12,100,150,200\n24,200,300\n36,220\n", {"range": "A7:D9"}, "across the top"),
        ("2023,2022,2021,AY\n220,200,100,2021\n300,150,,2022\n200,,,2023\n", {}, "at 2023-12-31"),
        ("Age,44561,44926,45291\n12,100,150,200\n24,200,300\n36,220\n", {}, "at 2023-12-31"),
        (WIDE + "Prior,5,6,7\nTotal,455,506,227\n", {}, "with paid of 7.00"),
        (WIDE + "\nAge-to-age\nAY,12-24,24-36\n2021,2,1.1\n2022,2\n", {}, 'not "A7:C9" (Age-to-age)'),
        (WIDE + ",12-24,24-36\n3-year average,2.000,1.100\nMine,2,1.1\nSource: our books\n", {}, "to line 7"),
        ("Incurred\n" + WIDE.replace("220", "999") + "\nPaid\n" + WIDE, {"measure": "paid"}, '"A8:D11" (Paid) is read'),
        (WIDE.replace("2021", "2020,1,1,1\n2021") + "2024,1\n", {"range": "A3:D5"}, 'line 6, which goes on with "2024"'),
        ("AY,Premium,1,2,3\n2021,500,20,40,44\n2022,1000,15,30\n2023,400,50\n", {"measure": "paid_ratio"}, "read as percentages"),
        ("AY,age,premium,loss ratio\n2021,1,500,20%\n2021,2,500,40%\n2021,3,500,44%\n2022,1,1000,15%\n2022,2,1000,30%\n2023,1,400,50%\n", {"measure": "paid_ratio"}, "from loss ratios"),
        ("AY,age,paid\n2021,0,60\n2021,0,40\n2021,1,100\n2021,2,20\n2022,0,150\n2022,1,150\n2023,0,200\n", INCREMENTS, "added together, in 1 cells"),
    ],
    ids=range(18),
)  # fmt: skip
def test_each_layout_gives_the_plain_reserve_and_says_how_it_was_read(given, text, keys, said):
    triangles, notes = given(text, **keys)
    assert (reserve(triangles), said in notes) == (pytest.approx(RESERVE), True), notes


@pytest.mark.parametrize(
    ("text", "keys", "said"),
    [
        ("Motor\n" + WIDE + "\nFire\n" + WIDE, {}, 'range to one of "A2:D5" (Motor) or "A8:D11" (Fire)'),
        ("Paid,,,,Incurred\nAY,12,24,,AY,12,24\n2021,1,2,,2021,3,4\n", {}, '"A2:C3" (Paid) or "E2:G3" (Incurred)'),
        (WIDE + "Mine,2,1.1\n", {}, 'If the table ends above it, set range = "A1:D4"'),
        (WIDE.replace("2023", "2O23"), {}, '"2O23" is not a date'),
        (WIDE.replace("2023", "2023 estimate"), {}, '"2023 estimate" is not a date'),
        ("class,AY,12,24\nfire,2021,1,2\nfire,2022,3\nliability,,4\n", {}, 'line 4, column "AY"'),
        ("AY,2021,2022,2023,2024\n2021,9,5,2,0\n2022,,9,5,0\n2023,,,9,0\n", INCREMENTS, "could be padding"),
        ("AY,Premium,12,24\n2021,90,35%,0.6\n2022,95,40%\n", {"measure": "paid_ratio"}, '"0.6" has no percent sign'),
        (WIDE, {"range": "F1:H9"}, 'nothing in range "F1:H9"'),
        (WIDE.replace("AY", "SAP"), INCREMENTS, '"SAP" says that these are unpaid'),
        ("Estimate of cumulative claims\n" + WIDE, {}, "estimates of the ultimate"),
        ("AY,Premium,12,24\n2021,9000,35,60\n2022,9500,40\n", {}, "look like loss ratios"),
        ("AY,Premium,12,24\n2021,90,35%,60%\n2022,95,40%\n", {}, 'set measure = "paid_ratio"'),
        (WIDE, {"measure": "paid_ratio"}, "it has no premium"),
        (WIDE.replace("24,36", "24 & over").replace(",220", ""), {}, "that age and all later ones"),
        ("AY,0,1\n2021,5,3\n2022,4,0\n2023,0,0\n", INCREMENTS, "could be padding"),
        ("AY,age,paid\n" + "2021,12,5\n2021,24,3\n2022,12,4\n" * 2, INCREMENTS, "Keep one"),
        ("AY,1,2,3,4\n2020,,,5,1\n2021,,6,5\n2022,7,6\n2023,8\n", INCREMENTS, "lacks the early increments"),
        ("AY,age,paid,outstanding\n2021,12,5,5\n2021,24,,3\n2022,12,4,4\n", {}, "no paid amount beside it"),
        ("Year,0,1,Sum of years\n2021,50,80,80\n2022,40,,40\n", {}, '"80" is not the sum of its row, 130.00'),
    ],
    ids=range(20),
)  # fmt: skip
def test_what_could_be_misread_is_refused_with_its_remedy(given, text, keys, said):
    with pytest.raises((FeedError, InputError)) as refusal:
        given(text, **keys)
    assert said in str(refusal.value)


def test_a_blank_is_zero_only_where_its_column_was_kept(given):
    header = "AY,age,paid,{}\n"
    latest_only = "2021,12,5,\n2021,24,8,2\n2022,12,,7\n"
    triangles, _ = given(header.format("outstanding") + latest_only)
    assert str(triangles.incurred[0].tolist()) == "[[nan, 10.0], [7.0, nan]]"
    paid_from_2022 = "2021,12,,5\n2021,24,,9\n2021,36,,9\n2022,12,3,6\n2022,24,4,6\n2023,12,,7\n"
    triangles, _ = given(header.format("incurred") + paid_from_2022)
    assert str(triangles.latest("paid")[0].tolist()) == "[nan, 4.0, 0.0]"


def test_a_last_diagonal_of_zero_increments_is_no_padding(given):
    triangles, notes = given("AY,0,1,2\n2021,5,3,0\n2022,4,0\n2023,0\n", **INCREMENTS)
    assert triangles.as_of == date(2023, 12, 31) and "nothing moved" in notes


@pytest.mark.parametrize(("later", "premium"), [(100, 1000), (950, 950)])
def test_premium_is_added_up_only_where_it_falls_away(given, later, premium):
    cells = f"AY,age,paid,premium\n2021,12,300,900\n2021,24,250,{later}\n2022,12,400,1200\n"
    assert given(cells, **INCREMENTS)[0].premium[0].tolist() == [premium, 1200]


def test_a_transposed_triangle_has_its_premium_in_a_row_and_its_faults_on_their_lines():
    text = "Development,2022,2023\nEarned premium,2000,2100\n12,800,900\n24,lots\n"
    found = read(text, "triangles")
    assert [(row["paid"], row["premium"]) for row in found.rows] == [(800, 2000), (900, 2100)]
    assert found.rejected[0][:3] == (4, "2022", "lots")


@pytest.mark.parametrize(
    ("rows", "basis", "said"),
    [
        (schedule_p(2), "incurred", "bulk and IBNR"),
        (schedule_p(3, numbers_apart=True), "paid", "with paid of 1,800.00"),
        (s_19_01(future="-"), "paid", "incremental paid, by origin year and development year, valued at 2025-12-31"),
        (s_19_01("2", dated=False, future=0), "paid", "by underwriting year and development year, with no valuation date"),
        ([row[1:] for row in s_19_01()[9:22]], "paid", "with paid of 70.00"),
        (published.annual_report(), "paid", "by origin year across the top"),
    ],
    ids=["part 2", "part 3", "S.19.01", "undated", "codes only", "annual report"],
)  # fmt: skip
@pytest.mark.slow
def test_a_form_loads_as_it_is_printed(given, rows, basis, said):
    triangles, notes = given(as_csv(rows))
    assert reserve(triangles, basis) == pytest.approx(published.RESERVE)
    assert said in notes and "is not read. If" not in notes


def test_forms_load_in_a_close_which_warns_of_what_is_left_out(files):
    files.feed("triangles", as_csv(s_19_01(dated=False)))
    with pytest.raises(FeedError, match="Set reporting_year"):
        load(files)
    files.settings["feeds"][0] |= {"reporting_year": 2025, "range": "A9:Q21"}
    files.save().feed("triangles", as_csv(schedule_p(2)), name="part2")
    with loaded(files) as (config, connection, scope):
        triangles = build_triangles(connection, scope, config.estimation)
        warned = findings(connection, scope, "triangle_layout")
    assert [reserve(triangles, basis) for basis in ("paid", "incurred")] == pytest.approx(
        [published.RESERVE] * 2
    )
    assert "with paid of 70.00" in warned["triangle_layout"]


def test_a_range_picks_a_block_of_a_sheet_with_its_title_and_of_a_ledger():
    book, content = openpyxl.Workbook(), io.BytesIO()
    for row in [[], ["Paid", *[None] * 3, "Incurred"], ["AY", 12, 24, None, "AY", 12, 24]]:
        book.active.append(row)
    book.active.append([2021, 1, 2, None, 2021, 3.5, 4])
    book.save(content)
    found = read(content.getvalue(), "triangles", range="e3:$G")
    assert [(row["line"], row["paid"], row["incurred"]) for row in found.rows] == [
        (4, None, 3.5),
        (4, None, 4),
    ]
    found = read(
        "x,branch,origin,premium\n1,fire,2024,5\n2,fire,2025,6\n", "premiums", range="B1:D2"
    )
    assert [row["premium"] for row in found.rows] == [5] and "leaves out line 3" in found.notes[0]


@pytest.mark.parametrize("text", ["B5", "H5:B20", "B20:H5", "B0:H5"])
def test_a_range_that_is_none_is_refused(text):
    with pytest.raises(ValueError, match="top left cell"):
        Feed(name="f", kind="triangles", path="f", range=text)


def test_a_triangle_that_an_earlier_release_misread_is_read_again(files):
    load(files.feed("triangles", WIDE.replace("2023,200", "2023,200,0,0")))
    with duckdb.connect(files.root / "warehouse.duckdb") as connection:
        connection.execute("UPDATE loaded.loads SET doubts = []")
        connection.execute("UPDATE loaded.triangles SET paid = coalesce(paid, 0)")
    assert reserve(triangles_of(files, date(2023, 12, 31))) == pytest.approx(RESERVE)
    assert [each.load_id for each in load(files)] == [2]


def test_estimate_and_add_feed_say_what_they_took_the_file_to_be(tmp_path):
    runoff("init", tmp_path)
    book = Book(tmp_path)
    path = book.write("t.csv", "Development,2021,2022\n12,1,2\n24,3\n")
    said = "read as cumulative paid, by origin year across the top and development year, valued at 2022-12-31."
    ran = runoff("estimate", path, "--method", "chain_ladder", "--format", "csv")
    assert ran.err == f"{path}: {said}\n" and ran.out.startswith("branch,basis,")
    assert said in book.run("add-feed", path).out
    assert triangles_of(book, date(2022, 12, 31)).latest("paid").tolist() == [[3, 2]]
    ledger = "claim,class,loss date,date paid,paid\n1,fire,2024-01-05,2025-03-04,5\n"
    assert (
        "read as transactions, with paid as movements, by accident day, up to 2025-03-04."
        in book.run("add-feed", book.write("l.csv", ledger)).out
    )
