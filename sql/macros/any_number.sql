-- A sum of money in text whose format is not yet decided: good enough to compare columns by.
create or replace temp macro any_number(raw) as coalesce(
    try_cast(raw as double),
    try_cast(
        if(
            regexp_matches(raw, ',\d\d?\D*$'),
            replace(regexp_replace(raw, '[^\d,-]', '', 'g'), ',', '.'),
            regexp_replace(raw, '[^\d.-]', '', 'g')
        ) as double
    )
);
