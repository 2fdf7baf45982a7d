-- What the back-test keeps of the policies in force at the cutoff.
select * exclude (policy_id, premium, past_exposure_years)
from policy_states
