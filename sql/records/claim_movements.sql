-- One row per claim with a history and day on which it moved: the change in its amount, and in the
-- case reserve within that. Snapshots give the change since the one before.
-- stored as: table
with dated as (
    select
        claim_number,
        recorded_on,
        sum(amount) as amount,
        coalesce(sum(outstanding), 0) as outstanding
    from claim_rows
    where
        getvariable('claims_dated_by') is not null
        and amount is not null
        and recorded_on is not null
        and (
            outcome = 'accepted'
            or (outcome = 'superseded' and getvariable('claims_dated_by') = 'as_at_date')
        )
    group by all
),

changes as (
    select
        *,
        lag(amount, 1, 0) over by_day as amount_before,
        lag(outstanding, 1, 0) over by_day as outstanding_before
    from dated
    window by_day as (partition by claim_number order by recorded_on)
)

select
    claim_number,
    recorded_on,
    amount - if(getvariable('claims_dated_by') = 'as_at_date', amount_before, 0) as amount,
    outstanding - if(getvariable('claims_dated_by') = 'as_at_date', outstanding_before, 0)
        as outstanding
from changes
