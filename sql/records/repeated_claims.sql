-- One row per claim row whose claim comes again in a later file. Without a claim id, that means
-- the same policy, date and amount. Another snapshot or another day's movement is no repeat.
-- stored as: table
with keyed as (
    select
        record,
        file_number,
        policy_id,
        claim_id,
        if(claim_id is null, (loss_date, year, amount), null) as content,
        (as_at_date, if(getvariable('files_restate_claims'), null, transaction_date)) as dates
    from parsed_claims
    where getvariable('has_several_claim_files') and (claim_id is not null or amount is not null)
)

select
    record,
    file_number,
    max(file_number) over (partition by policy_id, claim_id, content, dates) as last_file_number
from keyed
qualify file_number < last_file_number
