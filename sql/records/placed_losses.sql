-- One row per claim, or per policy row that counts its own claims, placed in its policy's cover.
-- stored as: table
with unplaced as (
    select
        policy_id,
        risk_id,
        hash(policy_id, claim_id, cost) as tiebreak,
        loss_date as placed_on,
        loss_date as latest_day,
        known_on,
        1 as claim_count,
        amount,
        amount_a_year_ago
    from claims
    union all
    -- The claims belong to the period in which the term starts.
    select
        policy_id,
        risk_id,
        0 as tiebreak,
        start_date as placed_on,
        coalesce(end_date, date '9999-12-31') as latest_day,
        start_date as known_on,
        claim_count,
        claim_amount as amount,
        claim_amount as amount_a_year_ago
    from policies
    where getvariable('has_row_counts') and claim_count > 0
)

select
    policy_key,
    segment,
    units,
    profile,
    start_date,
    whole_years(first_day, placed_on) as period_number,
    age_in(period_number, first_day, birth_date, age, term_start) as age,
    tiebreak,
    placed_on,
    -- Counts on a row cannot be split, so they go with its policy year to the year of its start.
    if(getvariable('has_row_counts'), anniversary(first_day, period_number), placed_on)
        as counted_on,
    -- Where terms overlap, the stretch that holds the first day can end before the term does.
    if(getvariable('has_row_counts'), greatest(end_date, latest_day), latest_day) as latest_day,
    known_on,
    claim_count,
    amount,
    amount_a_year_ago,
    greatest(amount, 0) as cost
from cover
inner join unplaced using (policy_id)
where
    placed_on between start_date and end_date
    and (not getvariable('has_risks') or cover.risk_id is not distinct from unplaced.risk_id)
