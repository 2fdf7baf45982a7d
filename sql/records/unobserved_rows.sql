-- One row per accepted policy row that starts before observation_start, as it is to be counted.
-- The claims counted on a row cannot be split, so it is left out whole unless it is in force.
-- stored as: view
select
    record,
    if(
        end_date
        < if(
            getvariable('has_row_counts'),
            getvariable('valuation_date'),
            getvariable('observation_start')
        ),
        'before_observation',
        'accepted'
    ) as outcome,
    cast(getvariable('observation_start') as date) as first_day,
    age + whole_years(start_date, cast(getvariable('observation_start') as date)) as age
from policy_rows
where outcome = 'accepted' and start_date < getvariable('observation_start')
