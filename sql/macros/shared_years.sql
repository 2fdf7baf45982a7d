-- The years that the whole book shares: blocks of twelve months, the last ending on year_end.

create or replace temp macro years_ago(day) as
(date_digits(cast(getvariable('year_end') as date)) - date_digits(day)) // 10000;

-- How far into each of a policy's years the book's next year begins: above 0, and at most 1.
create or replace temp macro turn_of_year(first_day) as
policy_years(
    first_day, 0, anniversary(cast(getvariable('year_end') as date) + 1, -years_ago(first_day))
);

create or replace temp macro is_event_day(day) as
list_contains(getvariable('event_days'), day);

-- The whole blocks of twelve months between a day and a later one, on which the last block ends.
create or replace temp macro years_before(last_day, day) as
(date_digits(cast(last_day as date) + 1) - date_digits(day + 1)) // 10000;

create or replace temp macro known_amount(amount, amount_a_year_ago) as
if(getvariable('as_of') < getvariable('valuation_date'), amount_a_year_ago, amount);
