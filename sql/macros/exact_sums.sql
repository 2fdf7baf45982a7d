-- Sums that do not depend on the order of the rows.

-- Decimals add up to the same total in any order; doubles do not.
create or replace temp macro exact(value) as
cast(value as decimal(18, 12));

create or replace temp macro squared(cost) as
cast(cast(cost as double) ** 2 as decimal(38, 6));

-- The cost of this many claims, up to claim_limit for each.
create or replace temp macro within_limit(cost, claims) as
if(cost is null, null, least(cost, cast(claims * getvariable('claim_limit') as decimal(28, 10))));
