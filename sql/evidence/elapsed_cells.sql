-- One row per group of policies in force that the renewal model values alike.
-- key: segment, age, is_first_gap, elapsed_days
select
    segment,
    -- Age serves only for lapses, which the back-test leaves out.
    if(getvariable('as_of') = getvariable('valuation_date'), age, null) as age,
    is_first_gap,
    elapsed_days,
    count(*) as policies,
    count(premium) as priced_policies,
    coalesce(sum(premium), 0) as premium
from policy_states
where elapsed_days is not null
group by all
