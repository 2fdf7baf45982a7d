-- One row per policy whose cover is one dated term. policy_key stands for the id, since numbers
-- join faster than text.
-- stored as: view
select * exclude (is_one_term)
from term_spans
where hash(policy_id) not in (select c.id_hash from changing_policies as c)
