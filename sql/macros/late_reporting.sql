-- Exposure, less the share whose claims are still to be reported (IBNR).

-- unreported_days[n] is how many days' worth of claims are still to be reported, among all days
-- that lie n - 1 or more days before the as-of date.
create or replace temp macro unreported_at(days_before) as
if(days_before < getvariable('longest_lag'), getvariable('unreported_days')[days_before + 1], 0);

create or replace temp macro reported_days(from_day, to_day) as
to_day - from_day + 1 - unreported_at(getvariable('as_of') - to_day)
+ unreported_at(getvariable('as_of') - from_day + 1);

-- Years' worth of claims still to be reported before a position in a stretch of cover. The
-- stretch's end is given both as a position and as a date.
create or replace temp macro unreported_years(at_position, end_position, end_date) as
unreported_at(
    getvariable('as_of') - end_date + cast((end_position - at_position) * 365.25 as integer)
) / 365.25;

create or replace temp macro reported_years(from_position, to_position, end_position, end_date) as
to_position - from_position - unreported_years(to_position, end_position, end_date)
+ unreported_years(from_position, end_position, end_date);

-- The days from one date to another, less those whose claims are unreported on the valuation date.
-- latest_unreported_days is unreported_days as of that date.
create or replace temp macro days_reported_by_valuation(from_day, to_day) as
to_day - from_day + 1
- coalesce(getvariable('latest_unreported_days')[getvariable('valuation_date') - to_day + 1], 0)
+ coalesce(getvariable('latest_unreported_days')[getvariable('valuation_date') - from_day + 2], 0);
