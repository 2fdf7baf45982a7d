-- One row per stretch of cover of the policies that are not a single term. Where terms overlap, the
-- day belongs to the term that began first. Ties are broken on content, never on row order.
-- stored as: table
with year_rows as (
    select
        *,
        exact(coalesce(exposure, 1)) as years,
        cast(coalesce(exposure, 1) * units as decimal(38, 12)) as unit_years
    from policies
    where getvariable('is_yearly')
),

merged_years as (
    select
        policy_id,
        risk_id,
        start_date,
        -- The claims on such rows are all kept, so their exposure must be too.
        getvariable('has_exposures') and getvariable('has_row_counts') and sum(years) > 1.01
            as is_fleet,
        min(record) as record,
        max(end_date) as end_date,
        min(birth_date) as birth_date,
        min(age) as age,
        min(segment) as segment,
        case
            -- The same as below, and quicker, where each row has one unit.
            when not getvariable('has_units') then if(is_fleet, cast(sum(years) as double), 1)
            when is_fleet then sum(unit_years)
            when min(units) = max(units) then min(units)
            else sum(unit_years) / sum(years)
        end as units,
        if(getvariable('has_factors'), arg_min(profile, (segment, -unit_years, profile)), null)
            as profile,
        cast(
            if(is_fleet, sum(cast(premium * cast(years as double) as decimal(28, 4))), avg(premium))
            as decimal(28, 10)
        ) as premium,
        max(prior_claims) as prior_claims,
        max(prior_years) as prior_years,
        sum(years) as exposure
    from year_rows
    group by policy_id, risk_id, start_date
),

terms as (
    select
        * exclude (exposure, is_fleet),
        -- Which days of a part-year were covered is unknown, so each day carries a share.
        -- A row that has ended keeps its stated exposure, even if that was rounded up.
        least(
            if(end_date > getvariable('valuation_date'), 1, null),
            least(exposure, 1)
            * (anniversary(start_date, 1) - start_date)
            / (least(end_date, getvariable('valuation_date')) - start_date + 1)
        ) as covered_share
    from merged_years
    union all
    select
        policy_id,
        risk_id,
        start_date,
        record,
        coalesce(end_date, date '9999-12-31') as end_date,
        birth_date,
        age,
        segment,
        units,
        profile,
        premium,
        prior_claims,
        prior_years,
        1 as covered_share
    from changing_rows
    where not getvariable('is_yearly')
),

ordered as (
    select
        * exclude (prior_claims, prior_years),
        first_value(record) over by_start as policy_key,
        first_value(start_date) over by_start as first_day,
        first_value(prior_claims) over by_start as prior_claims,
        first_value(prior_years) over by_start as prior_years,
        max(end_date)
            over (by_start rows between unbounded preceding and 1 preceding)
            as covered_until
    from terms
    window by_start as (
        partition by policy_id, risk_id
        order by
            start_date asc,
            end_date desc,
            segment asc,
            birth_date asc,
            age asc,
            premium asc,
            prior_claims asc,
            prior_years asc,
            units desc,
            profile asc
    )
)

select
    policy_id,
    risk_id,
    policy_key,
    first_day,
    greatest(start_date, covered_until + 1) as start_date,
    end_date,
    ordered.start_date as term_start,
    covered_until as previous_end_date,
    covered_share,
    birth_date,
    age,
    segment,
    units,
    profile,
    premium,
    prior_claims,
    prior_years
from ordered
where covered_until is null or end_date > covered_until
