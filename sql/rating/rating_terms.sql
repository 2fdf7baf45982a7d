-- One row per policy year within a stretch of cover: what the rating model is fitted to. A large
-- book gives only a share of its policies, which their ids pick.
with shares as (
    select
        known_cover.*,
        if(claiming.policy_key is null, getvariable('quiet_share'), getvariable('claiming_share'))
            as share
    from known_cover
    left join claiming_policies as claiming on known_cover.policy_key = claiming.policy_key
),

periods as (
    select
        *,
        cast(unnest(range(first_period, last_period + 1)) as integer) as period_number
    from shares
    where covered_share > 0 and hash(policy_id, risk_id) % 1000000 < 1000000 * share
),

claimed as (
    select
        policy_key,
        start_date,
        period_number,
        sum(claim_count) as claims,
        sum(within_limit(cost, claim_count)) as cost
    from known_losses
    group by all
),

terms as (
    select
        hash(policy_id, risk_id) as policy_key,
        start_date,
        period_number,
        profile,
        1 / share as weight,
        segment,
        coalesce(
            age_in(period_number, first_day, birth_date, age, term_start),
            cast(floor(prior_years) as integer) + period_number
        ) as clock,
        years_ago(anniversary(first_day, period_number)) as years_ago,
        units * covered_share * reported_years(
            greatest(from_position, period_number),
            least(to_position, period_number + 1),
            to_position,
            end_date
        ) as reported_exposure,
        -- Nearly all of the last day's claims can be still to come, and yet one be known.
        greatest(reported_exposure, 1e-6 * units) as exposure,
        cast(coalesce(claims, 0) as integer) as claims,
        if(getvariable('has_amounts'), cast(coalesce(cost, 0) as double), null) as cost
    from periods
    left join claimed using (policy_key, start_date, period_number)
)

select * exclude (start_date, period_number, profile, reported_exposure)
from profiles
inner join terms using (profile)
order by policy_key, start_date, period_number
