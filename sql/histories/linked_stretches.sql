-- One row per stretch of a policy that has several, with what its other stretches add. A period
-- belongs to the first stretch that touches it.
-- stored as: table
with own as (
    select
        *,
        lag(last_period, 1, -1) over by_start + 1 as next_period,
        lead(start_date) over by_start is null as is_last,
        greatest(first_period, next_period) as first_own_period,
        if(covered_share > 0, last_period - first_own_period + 1, 0) as own_periods,
        if(
            last_period >= first_own_period,
            age_in(last_period, first_day, birth_date, age, term_start) - last_period,
            null
        ) as own_entry_age,
        covered_share * reported_years(from_position, to_position, to_position, end_date)
            as own_years
    from stretches
    where not is_only
    window by_start as (partition by policy_key order by start_date)
),

shared_parts as (
    select
        *,
        least(to_position, first_period + 1) as part_end,
        covered_share * (part_end - from_position) as years,
        covered_share * reported_years(from_position, part_end, to_position, end_date) as reported
    from own
    where first_period < first_own_period
),

shared_periods as (
    select
        policy_key,
        first_period as last_period,
        sum(exact(years)) as extra_years,
        sum(exact(reported)) as extra_reported_years,
        weighted_sum(units * years) as extra_unit_years,
        weighted_sum(weight * reported) as extra_rated_years
    from shared_parts
    group by all
)

select
    own.* exclude (
        next_period, own_periods, own_entry_age, own_years, covered_days, clock_days, reported_days
    ),
    lag(own_entry_age ignore nulls)
        over (partition by own.policy_key order by start_date)
        as previous_entry_age,
    cast(coalesce(extra_years, 0) as double) as extra_years,
    cast(coalesce(extra_reported_years, 0) as double) as extra_reported_years,
    cast(coalesce(extra_unit_years, 0) as double) as extra_unit_years,
    cast(coalesce(extra_rated_years, 0) as double) as extra_rated_years,
    cast(sum(own_periods) over so_far - own_periods as integer) as periods_before,
    cast(sum(exact(own_years)) over so_far - exact(own_years) as double) as years_before,
    cast(sum(running(weight * own_years)) over so_far - running(weight * own_years) as double)
    + prior_years * first_value(weight) over so_far as rated_years_before,
    cast(sum(exact(covered_days)) over so_far as double) as covered_days,
    cast(sum(running(clock_days)) over so_far as double) as clock_days,
    cast(sum(running(reported_days)) over so_far as double) as reported_days,
    first_value(segment) over so_far as first_segment,
    max(own.last_period) over (partition by own.policy_key) as final_period,
    nullif(max(if(is_in_force, 1e9, to_position)) over (partition by own.policy_key), 1e9)
        as lapse_position
from own
left join shared_periods using (policy_key, last_period)
window so_far as (partition by own.policy_key order by start_date rows unbounded preceding)
