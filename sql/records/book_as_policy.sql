-- For claims with no policies, one policy row that makes the book a single policy. Else no row.
-- Where a date stands for its whole month, quarter or year, observation starts with that period.
-- stored as: view
select
    cast(-1 as bigint) as record,
    'book' as policy_id,
    coalesce(
        getvariable('observation_start'),
        cast(
            case
                when has_one_date_per('year', loss_date) then date_trunc('year', min(loss_date))
                when has_one_date_per('quarter', loss_date)
                    then date_trunc('quarter', min(loss_date))
                when has_one_date_per('month', loss_date) then date_trunc('month', min(loss_date))
                else min(earliest_day)
            end as date
        ),
        getvariable('valuation_date')
    ) as start_date,
    cast(null as date) as end_date,
    cast(null as date) as birth_date,
    cast(null as integer) as age,
    cast(null as double) as exposure,
    cast('all' as segment) as segment,
    cast(null as decimal(28, 10)) as premium,
    cast(null as integer) as prior_claims,
    cast(null as double) as prior_years,
    cast(null as integer) as claim_count,
    cast(null as decimal(28, 10)) as claim_amount,
    true as is_dated,
    cast('accepted' as outcome) as outcome
from typed_claims
where unreadable is null and coalesce(amount, outstanding) is not null and not is_known_later
having not getvariable('has_policies')
