-- One row per claim row of a book with risk ids: the risk that it goes to. A claim that names none
-- of its policy's risks goes to one that was covered, by a draw that is fixed by the claim itself.
-- stored as: table
with named as (
    select
        record,
        policy_id,
        earliest_day,
        latest_day,
        coalesce(claim_id, concat(earliest_day, ' ', amount)) as claim_name,
        -- One payment may name the risk for the rest of its claim.
        coalesce(
            risk_id,
            if(
                claim_id is null,
                null,
                min(risk_id) over (partition by policy_id, claim_id, is_known_later)
            )
        ) as named_risk
    from typed_claims
    where getvariable('has_risks')
),

choices as (
    select
        record,
        risk_id,
        named_risk,
        coalesce(risk_id = named_risk, false) as is_named,
        -- The named risk may have no cover left at all. Its claims must not go to another.
        (policy_id, coalesce(named_risk, '')) in (
            select (p.policy_id, p.risk_id) from policy_rows as p
            where p.outcome <> 'accepted' and p.policy_id is not null and p.risk_id is not null
        ) as is_known,
        coalesce(start_date <= latest_day and end_date >= earliest_day, false)
        and start_date <= getvariable('valuation_date') as is_covered,
        md5_number_lower(concat_ws(' ', policy_id, claim_name, risk_id)) as draw
    from cover
    inner join named using (policy_id)
)

select
    record,
    if(
        bool_or(is_named or is_known),
        min(named_risk),
        arg_min_null(risk_id, (not is_covered, draw))
    )
        as risk_id,
    not bool_or(is_named or is_known)
    and (
        count(distinct draw) filter (where is_covered) > 1 or bool_or(choices.risk_id <> named_risk)
    )
        as is_drawn
from choices
group by record
