-- One row per policy with a known claim.
-- stored as: view
select distinct policy_key from known_losses
