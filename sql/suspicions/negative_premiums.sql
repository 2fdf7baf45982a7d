-- Policy rows with a negative premium that no term explains.
select record
from policies
where premium < 0
