-- One row per stretch of cover, cut at the as-of date.
select
    * exclude (end_date),
    least(end_date, getvariable('as_of')) as end_date
from cover
where
    start_date <= getvariable('as_of')
    -- At an earlier date, a count on a term that was still running would reveal the future.
    and not (
        getvariable('has_row_counts')
        and getvariable('as_of') < getvariable('valuation_date')
        and cover.end_date > getvariable('as_of')
    )
