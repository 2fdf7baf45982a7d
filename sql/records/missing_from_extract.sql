-- The rows in force that only an earlier extract has, where the last one restates most such rows.
with extracts as (
    select
        policy_id,
        premium,
        outcome,
        coalesce(end_date >= getvariable('valuation_date'), true) as is_in_force,
        if(getvariable('has_snapshots'), as_at_date - date '1800-01-01', file_number)
            as extract_number
    from policy_rows
    where outcome in ('accepted', 'restated_later') and transaction_date is null
)

select
    count(*) filter (where outcome = 'accepted') as row_count,
    sum(premium) filter (where outcome = 'accepted') as premium,
    min(policy_id) filter (where outcome = 'accepted') as example
from extracts
where is_in_force and extract_number < (select max(e.extract_number) from extracts as e)
having row_count between 1 and count(distinct policy_id) filter (where outcome <> 'accepted')
