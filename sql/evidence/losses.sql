-- One row per claim, or per policy row that counts its own claims, known on the as-of date.
with known as (
    select
        policy_id,
        claim_id,
        loss_date as placed_on,
        loss_date,
        1 as claim_count,
        cost
    from claims
    where
        loss_date <= getvariable('as_of')
        and coalesce(report_date, loss_date) <= getvariable('as_of')
    union all
    -- The claims belong to the period in which the term starts, and fall on average at its middle.
    select
        policy_id,
        null as claim_id,
        start_date as placed_on,
        midpoint(start_date, least(end_date, getvariable('as_of'))) as loss_date,
        claim_count,
        greatest(claim_amount, 0) as cost
    from policies
    where claim_count > 0 and start_date <= getvariable('as_of')
)

select
    known.* exclude (placed_on),
    whole_years(cover.first_day, known.placed_on) as period_number,
    cover.segment,
    if(getvariable('has_row_counts'), cover.end_date, known.loss_date) as latest_day
from known
inner join observed_cover as cover
    on
        known.policy_id = cover.policy_id
        and known.placed_on between cover.start_date and cover.end_date
