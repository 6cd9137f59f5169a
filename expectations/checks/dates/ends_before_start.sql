-- severity: blocking
-- kinds: policies
-- expects: No policy ends before it starts.
-- remedy: Correct the dates.
SELECT load_id, line, 'a policy runs from ' || start_date || ' to ' || end_date AS detail
FROM {batch}
WHERE end_date < start_date
