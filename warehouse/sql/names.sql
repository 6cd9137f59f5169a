-- Telling when two branches are one, or one is the sum of the others.
CREATE OR REPLACE TEMP MACRO plain_name(name) AS rtrim(lower(translate(name, 'یىک_-', 'ييك  ')), '.');
CREATE OR REPLACE TEMP MACRO is_a_total(name) AS
plain_name(name) IN ('total', 'totals', 'grand total', 'all branches', 'all lines');
