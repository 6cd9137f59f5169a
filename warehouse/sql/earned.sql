-- Premium and exposure earned in each month up to the valuation date. NULL premium is not known.
-- By underwriting period, a policy or a period's premium counts whole in its first month.
WITH covers AS (
    SELECT branch, start_date, end_date, end_date - start_date + 1 AS days,
        CAST(sum(premium) AS DOUBLE) AS premium,
        -- Unless it says otherwise, a policy is exposed for the years that it covers.
        CAST(coalesce(sum(exposure), 0) AS DOUBLE)
            + count(*) FILTER (exposure IS NULL) * days / 365.25 AS exposure
    FROM policies
    WHERE end_date >= start_date
    GROUP BY branch, start_date, end_date
),
cover_months AS (
    SELECT *, unnest(range(month_no(start_date),
        month_no(if(getvariable('underwriting'), start_date, least(end_date, as_of()))) + 1)) AS month
    FROM covers
),
by_day AS (
    SELECT *, make_date(month // 12, month % 12 + 1, 1) AS first_day,
        if(getvariable('underwriting'), 1,
            (least(end_date, last_day(first_day)) - greatest(start_date, first_day) + 1) / days) AS share
    FROM cover_months
),
by_period AS (
    SELECT *, unnest(range(first_month, first_month + months_passed)) AS month,
        1 / CASE covers WHEN 'whole_period' THEN months WHEN 'to_date' THEN months_passed END AS share
    FROM premium_periods
),
-- Where a feed stops inside an origin, that origin's premium would be too low.
cut_short AS (
    SELECT feed, max(month) AS month FROM by_period GROUP BY feed
    HAVING max(month) < this_month() AND origin_of(max(month) + 1) = origin_of(max(month))
),
parts AS (
    SELECT branch, month, premium * share AS premium, exposure * share AS exposure FROM by_day
    UNION ALL
    SELECT branch, month, premium * share, exposure * share FROM by_period
    WHERE NOT getvariable('underwriting')
    UNION ALL
    SELECT branch, first_month, premium, exposure FROM premium_periods WHERE getvariable('underwriting')
    UNION ALL
    SELECT branch, month, NULL, NULL FROM by_period JOIN cut_short USING (feed, month)
)
-- Added as decimals, so that the order of the rows cannot move a last digit.
SELECT branch, month, origin_of(month) AS origin,
    if(count(premium) = count(*), CAST(sum(CAST(premium AS DECIMAL(38, 16))) AS DOUBLE), NULL) AS premium,
    CAST(sum(CAST(exposure AS DECIMAL(38, 16))) AS DOUBLE) AS exposure
FROM parts
GROUP BY branch, month
ORDER BY branch, month;
