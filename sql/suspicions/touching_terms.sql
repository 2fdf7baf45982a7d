-- Policy rows that start on the end_date of another row of the same policy.
with terms as (
    select * from changing_rows
    where getvariable('end_date_covered') and not getvariable('is_yearly')
)

select record
from terms
where
    (policy_id, coalesce(risk_id, ''), start_date) in (
        select (earlier.policy_id, coalesce(earlier.risk_id, ''), earlier.end_date)
        from terms as earlier
        where earlier.start_date < earlier.end_date
    )
