-- As single_terms, with like policies in one row. Most of a book is in force and has never claimed,
-- and such policies differ in little but segment, first day and age. The premium is their total.
with marked as not materialized (
    select
        * exclude (policy_id),
        end_date >= getvariable('valuation_date')
        and ages_evenly(birth_date, start_date, true)
        and not getvariable('has_row_counts')
        and policy_key not in (select p.policy_key from placed_losses as p) as is_plain
    from single_terms
)

select * exclude (is_plain)
from marked
where not is_plain
union all by name
select
    start_date,
    getvariable('valuation_date') as end_date,
    min(birth_date) as birth_date,
    age,
    segment,
    sum(premium) as premium,
    prior_claims,
    prior_years,
    -- A bigint, so that the sums weighted by it cannot overflow.
    count(*) as policies,
    count(premium) as priced_policies
from marked
where is_plain
group by
    start_date,
    age,
    segment,
    prior_claims,
    prior_years,
    whole_years(birth_date, start_date),
    whole_years(birth_date, getvariable('valuation_date') + 1)
