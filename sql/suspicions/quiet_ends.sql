-- One row per source: its last day of news, how many rows the year up to then had, and the longest
-- pause in the three years up to then. News is the start of a term, or a claim becoming known.
with days as (
    select
        'policies' as source,
        start_date as day,
        count(*) as row_count
    from policies
    where getvariable('has_policies')
    group by all
    union all
    select
        'claims' as source,
        least(known_on, getvariable('valuation_date')) as day,
        count(*) as row_count
    from claims
    group by all
),

paused as (
    select
        *,
        max(day) over (partition by source) as last_day,
        day - lag(day) over (partition by source order by day) as pause_days
    from days
)

select
    source,
    last_day,
    sum(if(last_day - day < 365, row_count, 0)) as yearly_rows,
    max(pause_days) as pause_days
from paused
where last_day - day < 1096
group by all
having count(*) > 1
order by source desc
