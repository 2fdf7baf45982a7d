-- One row per policy row read, typed, with what became of it. _records/history.py then writes
-- in the `revisions` that other rows make to it, and the `unobserved_rows`.
-- stored as: table
with typed as (
    select
        *,
        whole_number(year, 1850, 2200) as calendar_year,
        case
            -- The later of the two keeps a year that ends in February within one policy year.
            when getvariable('is_undated')
                then
                    greatest(
                        cast(getvariable('valuation_date') - interval 1 year as date) + 1,
                        cast(getvariable('valuation_date') + 1 - interval 1 year as date)
                    )
            when getvariable('is_yearly') then make_date(calendar_year, 1, 1)
            else start_date
        end as first_day,
        case
            -- An end in the year 9999 is how policy systems say "still in force".
            when
                end_date < date '9999-01-01'
                then end_date - cast(not getvariable('end_date_covered') as integer)
        end as stated_end,
        -- A cancellation is read like an end_date, but one on the first day leaves no cover.
        case
            when cancellation_date <= coalesce(start_date, first_day) then cancellation_date
            when
                cancellation_date < date '9999-01-01'
                then cancellation_date + cast(getvariable('end_date_covered') as integer)
        end as cancelled_from,
        if(
            getvariable('is_undated'),
            getvariable('valuation_date'),
            make_date(calendar_year, 12, 31)
        ) as year_end,
        -- 366/365 is a leap year. More is a full year of several units, or else days or months.
        if(getvariable('has_large_exposures') and exposure > 1.01, exposure, 1) as multiple,
        if(getvariable('is_yearly'), least(year_end, stated_end, cancelled_from - 1), stated_end)
            as last_day,
        -- The share of the year that a year row's dates cover, for want of an exposure.
        if(
            getvariable('is_yearly')
            and coalesce(start_date, stated_end, cancelled_from) is not null,
            (least(last_day, getvariable('valuation_date')) - greatest(first_day, start_date) + 1)
            / (year_end - first_day + 1),
            null
        ) as dated_exposure,
        case when age between 0 and 130 then cast(floor(age) as integer) end as stated_age
    from parsed_policies
)

select
    record,
    policy_id,
    risk_id,
    file_number,
    as_at_date,
    transaction_date,
    cancelled_from,
    first_day as start_date,
    last_day as end_date,
    birth_date,
    stated_age as age,
    coalesce(exposure / multiple, dated_exposure) as exposure,
    cast(coalesce(segment, if(getvariable('has_segments'), '(blank)', 'all')) as segment)
        as segment,
    coalesce(units, 1) * multiple as units,
    profile,
    premium,
    cast(null as decimal(28, 10)) as added_premium,
    whole_number(prior_claims, 0, 1000000) as prior_claims,
    prior_years,
    whole_number(claim_count, 0, 1000000) as claim_count,
    claim_amount,
    first_day is not null and not getvariable('is_undated') as is_dated,
    cast(
        case
            when
                getvariable('is_undated') and list_contains(getvariable('totals_rows'), record)
                then 'totals_row'
            when policy_id is null then 'missing_policy_id'
            when starts_with(unreadable, 'number_') then 'invalid_factor'
            when unreadable is not null then 'invalid_' || unreadable
            when year is not null and calendar_year is null then 'invalid_year'
            when
                first_day is null
                then
                    case
                        when getvariable('is_yearly') then 'missing_year' else 'missing_start_date'
                    end
            when as_at_date > getvariable('last_snapshot') then 'known_after_valuation'
            when transaction_date > getvariable('valuation_date') then 'known_after_valuation'
            when
                greatest(first_day, typed.start_date) > getvariable('valuation_date')
                then 'starts_after_valuation'
            when
                getvariable('is_yearly') and dated_exposure <= 0
                then if(claim_count > 0, 'no_covered_day', 'cancelled')
            when last_day < first_day - 1 then 'ends_before_start'
            when last_day < first_day then 'no_covered_day'
            when
                (exposure = 0 or units = 0) and (claim_count > 0 or claim_amount <> 0)
                then 'claims_without_exposure'
            when exposure = 0 then 'no_exposure'
            when exposure < 0 or (exposure > 1.01 and multiple = 1) then 'invalid_exposure'
            when getvariable('has_exposures') and exposure is null then 'missing_exposure'
            when units * multiple not between 0 and 1e15 then 'invalid_units'
            when getvariable('states_units') and units is null then 'missing_units'
            when age is not null and stated_age is null then 'impossible_age'
            when
                first_day
                - birth_date not between -365
                * cast(getvariable('is_yearly') as integer) and 130
                * 365
                then 'impossible_age'
            when getvariable('has_ages') and birth_date is null and age is null then 'missing_age'
            when
                prior_claims is not null and whole_number(prior_claims, 0, 1000000) is null
                then 'invalid_prior_claims'
            when prior_years not between 0 and 130 then 'invalid_prior_years'
            when getvariable('has_row_counts') and claim_count is null then 'missing_claim_count'
            when
                claim_count is not null and whole_number(claim_count, 0, 1000000) is null
                then 'invalid_claim_count'
            when claim_count = 0 and claim_amount <> 0 then 'amount_without_claim'
            when
                getvariable('has_amounts') and claim_count > 0 and claim_amount is null
                then 'missing_claim_amount'
            else 'accepted'
        end as outcome
    ) as outcome
from typed
union all by name
select * from book_as_policy
