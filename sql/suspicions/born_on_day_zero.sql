-- Policy rows born on the day that computers count from, if far more are than a year either side.
with born as (
    select
        record,
        policy_id,
        birth_date = date '1970-01-01' as is_day_zero
    from policy_rows
    where
        outcome = 'accepted'
        and birth_date in (date '1969-01-01', date '1970-01-01', date '1971-01-01')
)

select record
from born
where
    is_day_zero
    and (
        select
            count(distinct b.policy_id) filter (where b.is_day_zero)
            > 4 + 3 * count(distinct b.policy_id) filter (where not b.is_day_zero)
        from born as b
    )
