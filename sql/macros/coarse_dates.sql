-- Whether rows, several to a date, never show two dates in one month, quarter or year.
create or replace temp macro has_one_date_per(period, day) as
count(distinct day) > 1 and count(day) >= 3 * count(distinct day)
and count(distinct date_trunc(period, day)) = count(distinct day);
