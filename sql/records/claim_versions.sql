-- One row per claim row that is known on the valuation date, in claims that have snapshots or a
-- history: which claim it belongs to, and whether a later snapshot replaces it.
-- stored as: table
with known as (
    select
        record,
        policy_id,
        risk_id,
        claim_id,
        claim_class,
        outstanding,
        as_at_date,
        transaction_date,
        case
            when claim_id is not null then null
            when not getvariable('has_claim_snapshots') then (null, record)
            -- With no id, a claim is known again by its day and its place among that day's.
            else (
                earliest_day,
                row_number() over (
                    partition by policy_id, risk_id, claim_id, earliest_day, as_at_date
                    order by record
                )
            )
        end as unnamed
    from typed_claims
    where
        (getvariable('has_claim_snapshots') or getvariable('claims_dated_by') is not null)
        and not is_restated
        and not is_known_later
)

select
    record,
    min(record) over by_claim as claim_number,
    coalesce(as_at_date < max(as_at_date) over by_claim, false) as is_superseded,
    if(
        getvariable('outstanding_is_balance'),
        outstanding - lag(outstanding, 1, 0 ignore nulls) over (
            partition by policy_id, risk_id, claim_id, unnamed, claim_class, as_at_date
            order by transaction_date nulls first, record
        ),
        outstanding
    ) as outstanding
from known
window by_claim as (partition by policy_id, risk_id, claim_id, unnamed)
