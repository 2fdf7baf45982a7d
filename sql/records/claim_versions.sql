-- One row per claim row that is known on the valuation date, in claims that have snapshots or a
-- history: which claim it belongs to, and whether a later snapshot replaces it.
-- stored as: table
with known as (
    select
        record,
        file_number,
        policy_id,
        risk_id,
        claim_id,
        claim_class,
        as_at_date,
        transaction_date,
        lacks_as_at_date,
        coalesce(outstanding, if(getvariable('blank_reserve_is_nil'), 0, null)) as outstanding,
        unreadable is null and earliest_day is not null
        and coalesce(amount, typed_claims.outstanding) is not null as is_usable,
        case
            when claim_id is not null then null
            when not getvariable('has_claim_snapshots') then (null, record)
            -- With no id, a claim is known again by its day and its place among that day's.
            else (
                earliest_day,
                row_number() over (
                    partition by
                        policy_id, claim_id, earliest_day, as_at_date,
                        if(lacks_as_at_date, file_number, null)
                    order by report_date, record
                )
            )
        end as unnamed,
        min(risk_id) over by_snapshot as first_risk,
        max(risk_id) over by_snapshot as last_risk
    from typed_claims
    where
        (getvariable('has_claim_snapshots') or getvariable('claims_dated_by') is not null)
        and not is_restated
        and not is_known_later
    window by_snapshot as (partition by policy_id, claim_id, as_at_date)
),

versions as (
    select
        *,
        -- A risk that is filled in or corrected later makes no new claim. Two at once do.
        if(
            claim_id is not null and bool_or(first_risk < last_risk) over by_claim,
            coalesce(risk_id, first_risk),
            null
        ) as own_risk,
        -- A row with no date stands in only for a claim that the last snapshot lacks.
        (as_at_date, not lacks_as_at_date, if(lacks_as_at_date, file_number, 0)) as recency,
        -- A row that will be rejected replaces nothing.
        max(recency) filter (where is_usable) over by_claim as latest
    from known
    window by_claim as (partition by policy_id, claim_id, unnamed)
)

select
    record,
    min(record) over (partition by policy_id, claim_id, unnamed, own_risk) as claim_number,
    getvariable('has_claim_snapshots') and coalesce(recency < latest, false) as is_superseded,
    if(
        getvariable('outstanding_is_balance') and is_usable,
        outstanding - lag(outstanding, 1, 0 ignore nulls) over (
            partition by policy_id, claim_id, unnamed, own_risk, claim_class, recency, is_usable
            order by
                transaction_date nulls first,
                if(getvariable('newest_movement_is_first'), -record, record)
        ),
        outstanding
    ) as outstanding
from versions
