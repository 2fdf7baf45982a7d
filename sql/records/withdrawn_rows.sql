-- One row per policy row that a later extract gives again, or that another row exactly reverses.
-- stored as: table
with shared_years as (
    select sum(coalesce(exposure, 1)) > 1.01 as is_overfull
    from overlapping_rows
    where getvariable('is_yearly')
    group by risk_key, start_date
    having min(known) < max(known)
),

-- Files whose year rows nearly always fit into one year hold its parts, such as quarters.
files as (
    select coalesce(avg(cast(is_overfull as integer)) < 0.1, false) as are_parts
    from shared_years
),

extracts as (
    select
        *,
        -- An extract that opens with a refund adds to the term, and does not give it again.
        first_value(coalesce(premium, 0) >= 0) over (
            partition by risk_key, start_date, known order by record
        ) and (as_at_date is not null or not (select f.are_parts from files as f)) as is_whole
    from overlapping_rows
),

restated as (
    select record
    from extracts
    qualify
        known < max(if(is_whole, known, null))
            over (partition by risk_key, start_date, transaction_date)
),

signed as (
    select
        record,
        row_number() over (
            partition by risk_key, start_date, end_date, segment, units, profile, premium
            order by known, record
        ) as turn,
        least(
            count(*) filter (where premium > 0) over alike,
            count(*) filter (where premium < 0) over alike
        ) as pairs
    from overlapping_rows
    where
        is_cover
        and not has_claims
        -- A refund in full that names a later day is a cancellation from that day.
        and not (premium < 0 and coalesce(cancelled_from > start_date, false))
        and record not in (select r.record from restated as r)
    window alike as (
        partition by risk_key, start_date, end_date, segment, units, profile, abs(premium)
    )
)

select
    record,
    'restated_later' as outcome
from restated
union all
select
    record,
    'reversed' as outcome
from signed
where turn <= pairs
