-- One row per event: its main claim, which is the first, and the rest as one by-claim. Without
-- event ids, a policy's claims of one day are an event.
-- stored as: table
with ordered as (
    select
        *,
        coalesce(
            event_id,
            cast(
                if(getvariable('has_events'), -rowid - 1, loss_date - date '1800-01-01') as varchar
            )
            || chr(0)
        ) as event
    from claims
    where getvariable('has_classes') and getvariable('has_loss_dates')
),

grouped as (
    select
        min((loss_date, coalesce(claim_class, '(blank)'), -cost)) as main,
        count(*) as claims,
        sum(cost) as total_cost,
        max(loss_date) as last_date
    from ordered
    group by policy_id, event
)

select
    main[1] as loss_date,
    main[2] as claim_class,
    -main[3] as cost,
    claims,
    if(claims > 1, total_cost + main[3], null) as by_cost,
    if(claims > 1, last_date - main[1], null) as delay_days
from grouped
