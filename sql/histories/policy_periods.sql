-- One row per policy year with a covered day up to the as-of date. Each comes from one stretch
-- alone, with no sort or join, so that the rows can stream past however many there are.
-- stored as: view
with covered as (
    select
        *,
        final_period < whole_years(first_day, getvariable('as_of')) as has_final_period_ended,
        unreported_years(from_position, to_position, end_date) as unreported_at_start
    from histories
    where covered_share > 0
),

numbered as (
    select
        *,
        unnest(range(first_own_period, last_period + 1)) as number
    from covered
),

bounded as (
    select
        *,
        cast(number as integer) as period_number,
        greatest(from_position, number) as period_from,
        least(to_position, number + 1) as period_to,
        number + turn_of_year as turn,
        number = last_period as is_shared
    from numbered
),

-- Each step names what the next uses several times, since DuckDB works an alias out at each use.
marked as (
    select
        *,
        least(greatest(turn, period_from), period_to) as period_turn,
        unreported_years(period_from, to_position, end_date) as unreported_at_from,
        unreported_years(period_to, to_position, end_date) as unreported_at_to,
        prior_claims + claims_before(
            period_number, first_claim_period, last_claim_period, claims, claims_by_period
        ) as from_state,
        prior_claims + claims_before(
            period_number + 1, first_claim_period, last_claim_period, claims, claims_by_period
        ) as to_state
    from bounded
),

periods as (
    select
        *,
        covered_share * (period_to - period_from - unreported_at_to + unreported_at_from)
            as own_reported_years,
        covered_share * (period_from - from_position - unreported_at_from + unreported_at_start)
            as own_past_years,
        covered_share * (
            period_to - period_turn - unreported_at_to
            + unreported_years(period_turn, to_position, end_date)
        ) as own_next_years
    from marked
)

select
    policy_id,
    risk_id,
    period_number,
    anniversary(first_day, period_number) as period_start,
    anniversary(first_day, period_number + 1) - 1 as period_end,
    first_year + period_number as year,
    first_years_ago - period_number as years_ago,
    segment,
    if(
        ages_evenly,
        entry_age + period_number,
        age_in(period_number, first_day, birth_date, age, term_start)
    ) as age,
    cast(floor(prior_years) as integer)
    + periods_before
    + period_number
    - first_own_period as years_observed,
    least(covered_share * (period_to - period_from) + if(is_shared, extra_years, 0), 1)
        as covered_years,
    if(
        getvariable('has_units'),
        units * covered_share * (period_to - period_from) + if(is_shared, extra_unit_years, 0),
        covered_years
    ) as exposure_years,
    greatest(own_reported_years + if(is_shared, extra_reported_years, 0), 0) as reported_years,
    greatest(weight * own_reported_years + if(is_shared, extra_rated_years, 0), 0) as rated_years,
    mean_weight(rated_years, reported_years, weight) as period_weight,
    -- The part of reported_years in the book's next year. Extra cover is taken to follow on.
    greatest(
        own_next_years
        + if(is_shared, greatest(extra_reported_years - greatest(turn - period_to, 0), 0), 0),
        0
    ) as next_year_exposure_years,
    prior_years + years_before + own_past_years as past_exposure_years,
    rated_years_before + weight * own_past_years as past_rated_years,
    from_state,
    to_state,
    if(
        to_state = from_state,
        0,
        coalesce(if(first_claim_period = last_claim_period, cost, cost_by_period[number + 1]), 0)
    ) as cost,
    if(
        previous_entry_age is not null and period_number = first_own_period,
        previous_entry_age
        > age_in(period_number, first_day, birth_date, age, term_start) - period_number,
        false
    ) as is_unaged,
    period_number < final_period or has_final_period_ended as has_ended,
    period_number = final_period and has_final_period_ended as is_lapsed,
    -- Cover that runs up to three days past an anniversary was not renewed there: month 12 of the
    -- year before, and -1 of those days' own.
    case
        when period_number > 0 and lapse_position - period_number < 0.01 then -1
        when lapse_position - period_number < 1.01 then policy_month(lapse_position - period_number)
    end as lapse_month,
    -- A claim with no date is known to come before a lapse only at the renewal.
    case
        when to_state = from_state then null
        when not getvariable('has_loss_dates') then 11
        else least(
            policy_month(
                (coalesce(first_loss_by_period[number + 1], first_loss_date) - period_start) / 365
            ),
            11
        )
    end as first_claim_month,
    from_state > prior_claims + claims_before(
        period_number - 1, first_claim_period, last_claim_period, claims, claims_by_period
    ) as has_claimed_year_before
from periods
