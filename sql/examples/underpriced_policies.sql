-- Which policies are expected to cost most, next to their premium?
select
    policy_id,
    segment,
    age,
    state as claims_so_far,
    premium,
    markov_loss_ratio,
    markov_net_present_value
from policy_values
where markov_loss_ratio is not null
order by markov_loss_ratio desc, policy_id asc
limit 50
