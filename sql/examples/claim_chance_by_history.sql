-- How much likelier is a claim at age 40 for a driver who has claimed before?
select
    segment,
    from_state as claims_so_far,
    1 - probability as chance_of_claiming,
    expected_claims
from transition_matrices
where age = 40 and to_state = from_state and from_state <= 3
order by segment, from_state
