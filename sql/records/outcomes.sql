-- One row per source and outcome. Policy rows carry their claim amounts, if any, or their premiums.
select
    'policies' as source,
    cast(outcome as varchar) as outcome,
    count(*) as row_count,
    sum(
        case
            when
                getvariable('has_row_counts') and getvariable('has_amounts')
                then claim_amount
            else premium
        end
    ) as amount
from policy_rows
where getvariable('has_policies')
group by all
union all
select
    'claims' as source,
    cast(outcome as varchar) as outcome,
    count(*) as row_count,
    sum(amount) as amount
from claim_rows
group by all
