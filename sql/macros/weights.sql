-- A policy's weight is the factor on its exposure: its units, over the book's mean, times its
-- relativity for frequency. It is 1 throughout a book with no units and no factors.

create or replace temp macro risk_weight(units, relativity) as
if(getvariable('is_weighted'), units / getvariable('mean_units') * coalesce(relativity, 1), 1);

-- The more claims a policy has, the more its exact weight matters, so the finer the band.
create or replace temp macro weight_band(weight, fineness) as
if(getvariable('is_weighted'), cast(round(ln(weight) * least(fineness, 100)) as integer), 0);

-- The mean weight over some years or, with no years, the weight now.
create or replace temp macro mean_weight(rated_years, years, weight) as
if(getvariable('is_weighted') and least(rated_years, years) > 1e-9, rated_years / years, weight);

-- Weights have no bound, so their exact sums need wide decimals. Those are slow, and so are made
-- only where they can change a figure. weighted_sum has the scale of `exact`, so that choosing
-- between the two rounds nothing.
create or replace temp macro weighted_sum(value) as
if(getvariable('is_weighted'), sum(cast(value as decimal(38, 12))), null);

create or replace temp macro sum_unless(value, usual) as
sum(if(value = usual, usual, cast(value as decimal(38, 15))));

-- The sum of a factor that is `usual` on every row of a book with no weights and no own sizes.
create or replace temp macro factor_sum(value, usual) as
if(
    getvariable('is_weighted') or getvariable('has_own_sizes'),
    sum_unless(value, usual),
    count(*) * usual
);

-- For the running totals of one policy's weighted days and years.
create or replace temp macro running(value) as
cast(value as decimal(18, 8));

-- Weighted days on the renewal model's clock, in steps of 2%, so that policies share cells.
create or replace temp macro clock_band(days) as
cast(if(getvariable('is_weighted') and days > 50, exp(round(50 * ln(days)) / 50), days) as integer);
