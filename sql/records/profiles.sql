-- One row per combination of rating factors that an accepted policy row has, with their values as
-- factor_0, factor_1 and so on. Rows carry only the profile, which is a hash of those values.
-- stored as: table
select distinct columns('^(profile|factor_\d+)$')
from parsed_policies
where getvariable('has_factors') and profile in (select p.profile from policies as p)
