-- One row per policy that was only ever renewed: no break in cover, and no change but in premium.
-- It can be counted as one long term, with no sorting. Stated ages and counts belong to their rows.
-- stored as: table
select
    min(policy_id) as policy_id,
    min(risk_id) as risk_id,
    policy_key,
    min(start_date) as start_date,
    max(end_date) as end_date,
    min(birth_date) as birth_date,
    min(segment) as segment,
    min(units) as units,
    min(profile) as profile,
    arg_max_null(premium, start_date) filter (where start_date <= getvariable('valuation_date'))
        as premium,
    min(prior_claims) as prior_claims,
    min(prior_years) as prior_years
from sorted_stretches as terms
where not getvariable('is_yearly') and not getvariable('has_row_counts')
group by policy_key
having
    sum(terms.end_date - terms.start_date + 1) = max(terms.end_date) - min(terms.start_date) + 1
    and min(terms.segment) = max(terms.segment)
    and min(terms.units) = max(terms.units)
    and min(terms.profile) is not distinct from max(terms.profile)
    and (
        (count(terms.birth_date) = count(*) and min(terms.birth_date) = max(terms.birth_date))
        or not getvariable('has_ages')
    )
