-- The accepted rows that still share days with another row of their risk, with the exposure that is
-- not counted twice: one row for those that differ from the other, and one for those that do not.
with terms as (
    select
        *,
        least(end_date, getvariable('valuation_date')) as last_day,
        (segment, premium, birth_date, if(getvariable('is_yearly'), age, null)) as facts
    from policies
    where hash(policy_id) in (select s.id_hash from several_rows as s)
),

dated as (
    select
        policy_id,
        premium,
        max(last_day) over earlier as covered_until,
        (least(last_day, covered_until) - start_date + 1) / 365.25 as years,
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
        greatest(sum(coalesce(exposure, 1)) - 1, 0) as years,
        min(facts) <> max(facts) as differs
    from terms
    where getvariable('is_yearly')
    group by policy_id, risk_id, start_date
    having count(*) > 1 and (years > 0.01 or differs)
),

found as (
    select
        policy_id,
        1 as row_count,
        cast(premium as double) as lost_premium,
        years,
        differs
    from dated
    union all by name
    select * from yearly
)

select
    -- Claims counted on the rows are all kept, so then even like rows change the frequency.
    coalesce(differs, false) or getvariable('has_row_counts') as is_conflict,
    sum(row_count) as row_count,
    sum(years) as years,
    sum(lost_premium) as premium,
    min(policy_id) as example
from found
group by all
