-- The bands in which evidence is counted.

-- Policies in one band share a value. The more claims a policy has, the more its exact past
-- exposure matters, so the finer the band.
create or replace temp macro past_exposure_band(past_exposure_years, years_observed, state) as
cast(
    round(
        least(past_exposure_years / greatest(years_observed, 1), 2) * least(2 + state, 100)
    ) as integer
);

create or replace temp macro exposure_band(exposure_years, claims) as
cast(round(exposure_years * least(6 + claims, 100)) as integer);

create or replace temp macro tenure(period_number) as
least(period_number, 3);

create or replace temp macro log_band(value, bands_per_doubling) as
case when value > 0 then cast(floor(log2(value) * bands_per_doubling) as integer) end;

create or replace temp macro quarters_before(day) as
cast((getvariable('as_of') - day) // 91 as integer);

create or replace temp macro age_band(age) as
case
    when age < 25 then '0-24'
    when age < 35 then '25-34'
    when age < 50 then '35-49'
    when age < 65 then '50-64'
    when age >= 65 then '65+'
end;

create or replace temp macro state_band(state) as
case when state < 3 then cast(state as varchar) else '3+' end;
