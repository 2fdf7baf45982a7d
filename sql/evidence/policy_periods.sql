-- One row per policy year with a covered day up to the as-of date.
with numbered as (
    select
        *,
        cast(
            unnest(
                range(whole_years(first_day, start_date), whole_years(first_day, end_date) + 1)
            ) as integer
        ) as period_number
    from observed_cover
),

pieces as (
    select
        *,
        anniversary(first_day, period_number) as period_start,
        anniversary(first_day, period_number + 1) - 1 as period_end,
        greatest(start_date, period_start) as from_day,
        least(end_date, period_end) as to_day
    from numbered
),

periods as (
    select
        policy_id,
        period_number,
        min(period_start) as period_start,
        min(period_end) as period_end,
        arg_min(segment, from_day) as segment,
        arg_min(age_on(period_start, birth_date, age, term_start), from_day) as age,
        min(prior_claims) as prior_claims,
        min(prior_years) as prior_years,
        sum(exact(covered_share * (to_day - from_day + 1) / (period_end - period_start + 1)))
            as exposure,
        sum(
            exact(covered_share * reported_days(from_day, to_day) / (period_end - period_start + 1))
        ) as reported_exposure
    from pieces
    group by policy_id, period_number
),

period_losses as (
    select
        policy_id,
        period_number,
        cast(sum(claim_count) as integer) as claim_count,
        sum(cost) as cost
    from losses
    group by policy_id, period_number
)

select
    policy_id,
    period_number,
    period_start,
    period_end,
    segment,
    age,
    cast(floor(prior_years) + row_number() over by_period - 1 as integer) as years_observed,
    cast(least(exposure, 1) as double) as exposure_years,
    cast(least(reported_exposure, 1) as double) as reported_exposure_years,
    prior_years
    + cast(sum(reported_exposure) over by_period - reported_exposure as double)
        as past_exposure_years,
    cast(
        prior_claims
        + sum(coalesce(claim_count, 0)) over by_period
        - coalesce(claim_count, 0) as integer
    ) as from_state,
    cast(prior_claims + sum(coalesce(claim_count, 0)) over by_period as integer) as to_state,
    cast(coalesce(cost, 0) as decimal(28, 10)) as cost,
    age - period_number >= lag(age - period_number) over by_period as has_aged,
    lead(period_number) over by_period is null as is_latest
from periods
left join period_losses using (policy_id, period_number)
window by_period as (partition by policy_id order by period_number rows unbounded preceding)
