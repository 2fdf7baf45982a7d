-- One row per accepted claim: its payments added up. A total of zero or less costs nothing.
-- stored as: table
select
    policy_id,
    risk_id,
    claim_id,
    min(loss_date) as loss_date,
    min(report_date) as report_date,
    cast(sum(amount) as decimal(28, 10)) as amount,
    cast(greatest(sum(amount), 0) as decimal(28, 10)) as cost,
    arg_max(claim_class, (amount, claim_class)) as claim_class,
    min(event_id) as event_id
from claim_rows
where outcome = 'accepted'
group by policy_id, risk_id, claim_id, case when claim_id is null then record end
