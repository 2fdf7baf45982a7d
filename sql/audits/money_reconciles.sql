-- Stages between which money went astray: from accepted rows to claims, and on to periods.
with totals as (
    select
        'claims' as stage,
        (
            select sum(amount) from reconciliation
            where source = 'claims' and outcome = 'accepted')
            as money_in,
        (select sum(amount) from claims) as money_out
    union all
    select
        'policy_periods' as stage,
        (select coalesce(sum(cost), 0) from claims)
        + (
            select coalesce(sum(claim_amount), 0) from policies
            where claim_count > 0 and claim_amount > 0
        ) as money_in,
        (select sum(cost) from policy_periods) as money_out
)

select * from totals
where getvariable('has_policy_data') and money_in is distinct from money_out
