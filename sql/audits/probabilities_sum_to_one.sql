-- Rows of transition matrices that are not probabilities.
select
    segment,
    age,
    years_observed,
    from_state,
    sum(probability) as total
from transition_matrices
group by all
having abs(total - 1) > 1e-8 or min(probability) < 0
