-- severity: blocking
-- kinds: rates
-- expects: A currency has one rate on the day that is used, and the close's own has 1.
-- remedy: A rate is what one unit is worth in the currency under [close]. Keep one; if newer files correct older ones, set mode = "merge".
SELECT load_id, line, code || ' has the rate ' || CAST(rate AS DOUBLE) || ' on ' || date AS detail
FROM (SELECT *, currency_code(currency) AS code FROM rates QUALIFY date = max(date) OVER (PARTITION BY code))
QUALIFY feed = this_feed() AND if(code = getvariable('currency'), rate <> 1,
    min(rate) OVER (PARTITION BY code) <> max(rate) OVER (PARTITION BY code))
