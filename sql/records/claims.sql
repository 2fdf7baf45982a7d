-- One row per accepted claim: its payments and case reserve added up. A total of zero or less costs
-- nothing. With a history, it is known from its first row, and had its own amount a year ago.
-- stored as: table
with totals as (
    select
        policy_id,
        risk_id,
        claim_id,
        min(claim_number) as claim_number,
        min(loss_date) as loss_date,
        min(report_date) as report_date,
        cast(sum(amount) as decimal(28, 10)) as amount,
        arg_max(claim_class, (amount, claim_class)) as claim_class,
        min(event_id) as event_id
    from claim_rows
    where outcome = 'accepted'
    group by policy_id, risk_id, claim_id, case when claim_id is null then record end
),

pasts as (
    select
        claim_number,
        min(recorded_on) as first_recorded_on,
        sum(if(years_before(getvariable('valuation_date'), recorded_on) > 0, amount, 0)) as amount
    from claim_movements
    group by claim_number
)

select
    totals.*,
    cast(greatest(totals.amount, 0) as decimal(28, 10)) as cost,
    greatest(loss_date, report_date, first_recorded_on) as known_on,
    cast(coalesce(pasts.amount, totals.amount) as decimal(28, 10)) as amount_a_year_ago
from totals
left join pasts on totals.claim_number = pasts.claim_number
