-- Anniversaries, ages and positions within a policy's years.

-- Always counted from the original date, so 29 February comes back in leap years.
create or replace temp macro anniversary(origin, years) as
cast(origin + to_years(cast(years as integer)) as date);

create or replace temp macro date_digits(day) as
cast(year(day) * 10000 + month(day) * 100 + day(day) as integer);

-- A year is complete if the next day is past the anniversary. This is twice as quick as date_sub.
create or replace temp macro whole_years(origin, day) as
(date_digits(day + 1) - date_digits(origin) - 1) // 10000;

create or replace temp macro midpoint(from_day, to_day) as
from_day + cast((to_day - from_day) // 2 as integer);

create or replace temp macro age_on(day, birth_date, stated_age, stated_on) as
coalesce(whole_years(birth_date, day), stated_age + whole_years(stated_on, day));

create or replace temp macro age_in(period, first_day, birth_date, stated_age, stated_on) as
age_on(anniversary(first_day, period), birth_date, stated_age, stated_on);

-- The usual policy is a year older in each period. A leap-day birthday can break that, and so can
-- birth within the first calendar year, or an age that is stated anew on a later row.
create or replace temp macro ages_evenly(birth_date, first_day, is_only) as
coalesce(date_digits(birth_date) % 10000 <> 229 and birth_date <= first_day, is_only);

-- The start of a day in or just after the period, in policy years since the first day.
create or replace temp macro policy_years(first_day, period, day) as
period + (day - anniversary(first_day, period))
/ (anniversary(first_day, period + 1) - anniversary(first_day, period));

-- The month, from 0, at a share of the policy year. Cover that ends up to three days short of the
-- anniversary has reached it, which is month 12.
create or replace temp macro policy_month(share) as
cast(floor(12 * share + 0.1) as integer);

-- Most policies claim in one period at most, and need no list of running totals.
create or replace temp macro claims_before(period, first_period, last_period, claims, totals) as
case
    when period <= first_period then 0 when period > last_period then claims else totals[period]
end;

-- At an earlier date, a count on a term that was still running would reveal the future.
create or replace temp macro is_hidden(end_date) as
getvariable('has_row_counts') and getvariable('as_of') < getvariable('valuation_date')
and end_date > getvariable('as_of');
