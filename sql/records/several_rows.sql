-- One row per policy that has several rows, by the hash of its id. Only these need sorting, which
-- costs more than all else. A chance match of hashes merely sends a policy the slower way.
-- stored as: table
select hash(policy_id) as id_hash
from policies
group by id_hash
having count(*) > 1 or getvariable('is_yearly')
