-- One row per stretch of cover, for policies with several rows or with year rows. Where terms
-- overlap, the day belongs to the term that began first. Ties are broken on content, never on row
-- order.
-- stored as: table
with merged_years as (
    select
        policy_id,
        risk_id,
        start_date,
        min(record) as record,
        max(end_date) as end_date,
        min(birth_date) as birth_date,
        min(age) as age,
        min(segment) as segment,
        if(
            getvariable('has_units'),
            sum(exact(coalesce(policies.exposure, 1)) * units)
            / sum(exact(coalesce(policies.exposure, 1))),
            1
        ) as units,
        min(profile) as profile,
        cast(avg(premium) as decimal(28, 10)) as premium,
        max(prior_claims) as prior_claims,
        max(prior_years) as prior_years,
        sum(exact(coalesce(exposure, 1))) as exposure
    from policies
    where getvariable('is_yearly')
    group by policy_id, risk_id, start_date
),

terms as (
    select
        * exclude (exposure),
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
    from policies
    where
        not getvariable('is_yearly')
        and hash(policy_id) in (select s.id_hash from several_rows as s)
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
