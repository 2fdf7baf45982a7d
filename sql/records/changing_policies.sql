-- One row per policy whose dated rows are not one term, by the hash of its id. Only these need
-- sorting, which costs more than all else. A chance match merely sends a policy the slower way.
-- stored as: table
select hash(policy_id) as id_hash
from term_spans
group by id_hash, risk_id
having count(*) > 1 or not bool_and(is_one_term)
