-- One row per kind of revision: the rows, and the exposure and premium that it touched.
with touched as (
    select
        policy_id,
        premium,
        case
            when revisions.outcome <> 'accepted' then revisions.outcome
            when added_premium is not null then 'adjusted'
            when last_day + 1 = cancelled_from then 'dated'
            else 'ended'
        end as kind,
        greatest(
            least(end_date, getvariable('valuation_date'))
            - if(kind = 'ended', last_day + 1, start_date) + 1,
            0
        ) / 365.25 as years,
        coalesce(as_at_date, transaction_date, cancelled_from) is null as is_assumed
    from (select p.* exclude (added_premium) from policy_rows as p) as stated
    inner join revisions using (record)
)

select
    kind,
    -- No column says that a small premium is an additional one.
    bool_or(is_assumed) or kind = 'adjusted' as is_assumed,
    count(*) as row_count,
    sum(years) as years,
    sum(premium) as premium,
    min(policy_id) as example
from touched
where kind <> 'dated'
group by kind
