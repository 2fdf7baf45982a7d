-- One row per policy row of a risk that has a history: its rows overlap, or one is cancelled.
-- `known` ranks a risk's rows by when they became known. It is the same where nothing tells.
-- stored as: table
with terms as (
    select
        record,
        policy_id,
        risk_id,
        start_date,
        coalesce(end_date, date '9999-12-31') as end_date,
        cancelled_from,
        transaction_date,
        as_at_date,
        file_number,
        segment,
        units,
        profile,
        premium,
        exposure,
        coalesce(claim_count, 0) > 0 as has_claims,
        outcome = 'accepted' as is_cover
    from policy_rows
    -- A term with no day left still says what became of the one that it restates.
    where
        outcome in (
            'accepted', 'no_covered_day', 'cancelled', 'no_exposure', 'claims_without_exposure'
        )
),

marked as (
    select
        *,
        cancelled_from is not null
        or start_date = lag(start_date) over by_start
        or start_date
        < max(end_date) over (by_start rows between unbounded preceding and 1 preceding)
            as is_revision
    from terms
    window by_start as (partition by policy_id, risk_id order by start_date, record)
)

select
    * exclude (policy_id, risk_id, is_revision),
    min(record) over (partition by policy_id, risk_id) as risk_key,
    dense_rank() over (
        partition by policy_id, risk_id
        order by transaction_date asc nulls first, as_at_date asc nulls first, file_number asc
    ) as known
from marked
qualify bool_or(is_revision) over (partition by policy_id, risk_id)
