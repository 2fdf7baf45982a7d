-- The accepted rows that still share days with another row of their risk, with the exposure that is
-- not counted twice: one row for those that differ from the other, and one for those that do not.
-- Year rows whose exposure is kept as units, as in changing_stretches, have a row of their own.
with terms as (
    select
        *,
        least(end_date, getvariable('valuation_date')) as last_day,
        -- A year row's units are averaged, and a term's stated age belongs to its start.
        (segment, premium, birth_date, if(getvariable('is_yearly'), age, units), profile) as facts
    from changing_rows
),

dated as (
    select
        policy_id,
        premium,
        max(last_day) over earlier as covered_until,
        (least(last_day, covered_until) - start_date + 1) / 365.25 * units as years,
        arg_max(facts, last_day) over earlier <> facts
        or (lag(start_date) over earlier = start_date and covered_until <> last_day) as differs
    from terms
    where not getvariable('is_yearly')
    window
        earlier as (
            partition by policy_id, risk_id
            order by start_date asc, end_date desc nulls first, facts asc
            rows between unbounded preceding and 1 preceding
        )
    qualify covered_until > start_date
),

yearly as (
    select
        policy_id,
        count(*) - 1 as row_count,
        sum(premium) - avg(premium) as lost_premium,
        sum(coalesce(exposure, 1)) as stated,
        greatest(1 - 1 / stated, 0) * sum(coalesce(exposure, 1) * units) as years,
        stated > 1.01 and getvariable('has_exposures') and getvariable('has_row_counts') as is_kept,
        min(facts) <> max(facts) as differs
    from terms
    where getvariable('is_yearly')
    group by policy_id, risk_id, start_date
    having count(*) > 1 and (stated > 1.01 or differs)
),

found as (
    select
        policy_id,
        1 as row_count,
        cast(premium as double) as lost_premium,
        years,
        false as is_kept,
        differs
    from dated
    union all by name
    select * from yearly
)

select
    -- Claims counted on the rows are all kept, so then even like rows change the frequency.
    coalesce(differs, false) or getvariable('has_row_counts') as is_conflict,
    is_kept,
    sum(row_count) as row_count,
    sum(years) as years,
    sum(lost_premium) as premium,
    min(policy_id) as example
from found
group by all
