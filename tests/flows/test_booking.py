"""A close that lacks a booked figure says so, or is not published."""

TABLE = "origin,12,24,36\n2023,100,200,200\n2024,100,200\n2025,100\n"


def test_a_missing_figure_blocks_where_it_is_set_to_and_otherwise_warns(book):
    book.feed("triangles", TABLE, constants={"branch": "marine"})
    book.set(close={"methods": ["cape_cod"]}, checks={"no_booked_figure": "blocking"})
    held = book.close(status=3)
    assert "No booked reserve for marine" in held.ran.err and "no premium" in held.ran.err
    assert "no_booked_figure" in held.failed() and not list(book.root.glob("closes/*/v*"))
    ran = book.set(checks={"no_booked_figure": "warning"}).run("close", "--as-of", "2025-12-31")
    assert ran.status == 0 and "No booked reserve for marine" in ran.err and "NO FIGURE" in ran.out
