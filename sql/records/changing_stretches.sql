-- One row per stretch of cover of the policies that cannot be counted as a single term.
-- stored as: table
select * from sorted_stretches
where policy_key not in (select r.policy_key from renewed_terms as r)
