-- How many rows `rating_terms` would have for all the policies with a claim, and for all the rest.
select
    claiming.policy_key is not null as has_claimed,
    sum(last_period - first_period + 1) as terms
from known_cover
left join claiming_policies as claiming on known_cover.policy_key = claiming.policy_key
group by all
