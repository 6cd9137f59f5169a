-- severity: blocking
-- kinds: booked
-- expects: Every ultimate is valued at a month's end, by which its origin had begun.
-- remedy: Correct the date. With a waiver, such rows are left out.
SELECT load_id, line, CASE WHEN valuation_date <> last_day(valuation_date)
    THEN 'the valuation date ' || valuation_date || ' is no month''s end'
    ELSE 'the origin begins on ' || origin || ', after its valuation date ' || valuation_date END AS detail
FROM {batch}
WHERE valuation_date <> last_day(valuation_date) OR (origin > valuation_date AND ultimate <> 0)
