-- One row per policy whose risk_id tells apart rows that start together and are known together.
-- Elsewhere, a column that was not named as risk_id may only show that a vehicle was replaced.
-- stored as: view
with starts as (
    select policy_id
    from policy_rows
    where policy_id is not null
    group by policy_id, start_date, file_number, as_at_date, transaction_date
    having min(risk_id) < max(risk_id) and coalesce(min(premium), 0) >= 0
)

select distinct policy_id from starts
