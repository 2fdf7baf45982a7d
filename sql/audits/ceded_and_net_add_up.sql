-- Totals whose ceded and net costs do not add up to the gross.
select
    segment,
    model,
    horizon_years,
    sum(if(basis = 'gross', expected_cost, 0)) as gross,
    sum(if(basis = 'gross', 0, expected_cost)) as ceded_and_net
from reinsurance_values
group by all
having abs(ceded_and_net - gross) > 1e-4 * gross
