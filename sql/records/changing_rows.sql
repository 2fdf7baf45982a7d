-- One row per accepted policy row that is not part of a single term. Only these can overlap.
-- stored as: view
select * from policies
where getvariable('is_yearly') or hash(policy_id) in (select c.id_hash from changing_policies as c)
