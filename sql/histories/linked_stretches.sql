-- One row per stretch of a policy that has several, with what its other stretches add. A period
-- belongs to the first stretch that touches it. All the windows share one sort.
-- stored as: table
with own as not materialized (
    select
        *,
        greatest(first_period, whole_years(first_day, previous_end_date) + 1) as first_own_period,
        if(covered_share > 0, last_period - first_own_period + 1, 0) as own_periods,
        if(
            last_period >= first_own_period,
            age_in(last_period, first_day, birth_date, age, term_start) - last_period,
            null
        ) as own_entry_age,
        covered_share * reported_years(from_position, to_position, to_position, end_date)
            as own_years,
        running(weight * own_years) as own_rated_years
    from stretches
    where not is_only
),

shared_parts as (
    select
        *,
        least(to_position, first_period + 1) as part_end,
        covered_share * (part_end - from_position) as years,
        covered_share * reported_years(from_position, part_end, to_position, end_date) as reported
    from own
    -- A calendar year has only one stretch.
    where first_period < first_own_period and not getvariable('is_yearly')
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
),

linked as (
    select
        * exclude (
            previous_end_date, own_periods, own_entry_age, own_years, own_rated_years,
            covered_days, clock_days, reported_days
        ),
        lead(start_date) over by_start is null as is_last,
        lag(own_entry_age ignore nulls) over by_start as previous_entry_age,
        cast(sum(own_periods) over so_far - own_periods as integer) as periods_before,
        cast(sum(exact(own_years)) over so_far - exact(own_years) as double) as years_before,
        if(
            getvariable('is_weighted'),
            cast(sum(own_rated_years) over so_far - own_rated_years as double)
            + prior_years * first_value(weight) over so_far,
            null
        ) as rated_years_before,
        if(getvariable('has_gaps'), cast(sum(exact(covered_days)) over so_far as double), null)
            as covered_days,
        if(getvariable('has_gaps'), cast(sum(running(clock_days)) over so_far as double), null)
            as clock_days,
        if(getvariable('has_gaps'), cast(sum(running(reported_days)) over so_far as double), null)
            as reported_days,
        first_value(segment) over so_far as first_segment,
        last_value(last_period) over whole as final_period,
        last_value(if(is_in_force, null, to_position)) over whole as lapse_position
    from own
    window
        by_start as (partition by policy_key order by start_date),
        so_far as (by_start rows unbounded preceding),
        whole as (by_start rows between unbounded preceding and unbounded following)
)

select
    linked.* exclude (rated_years_before),
    coalesce(rated_years_before, prior_years + years_before) as rated_years_before,
    cast(coalesce(extra_years, 0) as double) as extra_years,
    cast(coalesce(extra_reported_years, 0) as double) as extra_reported_years,
    cast(coalesce(extra_unit_years, 0) as double) as extra_unit_years,
    cast(coalesce(extra_rated_years, 0) as double) as extra_rated_years
from linked
left join shared_periods using (policy_key, last_period)
