-- One row per policy and set of facts on its dated rows, from their first day to their last.
-- Terms that follow on with no break or overlap can be counted as one long term, with no sorting.
-- stored as: table
with terms as (
    select
        *,
        coalesce(end_date, date '9999-12-31') + 1 as next_day
    from policies
    where not getvariable('is_yearly')
),

spans as (
    select
        policy_id,
        risk_id,
        birth_date,
        if(birth_date is null, age, null) as age,
        segment,
        units,
        profile,
        min(record) as policy_key,
        min(start_date) as first_day,
        max(next_day) as day_after,
        arg_max_null(premium, start_date) as premium,
        if(getvariable('has_priors'), arg_min(prior_claims, start_date), 0) as prior_claims,
        if(getvariable('has_priors'), arg_min(prior_years, start_date), 0) as prior_years,
        count(*) as terms,
        sum(next_day - start_date) as days,
        bit_xor(xor(hash(start_date), hash(next_day))) as loose_ends
    from terms
    group by all
)

select
    * exclude (first_day, day_after, terms, days, loose_ends),
    first_day as start_date,
    day_after - 1 as end_date,
    terms = 1 or (
        -- Ends that meet cancel out. If only the outer two are left, no day between is bare.
        loose_ends = xor(hash(first_day), hash(day_after))
        and days = day_after - first_day
        -- Stated ages and counts belong to their rows.
        and age is null
        and not getvariable('has_row_counts')
    ) as is_one_term
from spans
