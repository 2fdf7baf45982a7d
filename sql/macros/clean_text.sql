-- Cleaning text before it is parsed.

create or replace temp macro trimmed(text) as
nullif(regexp_replace(text, '^[\s\pZ\x{FEFF}\x{200B}]+|[\s\pZ\x{FEFF}\x{200B}]+$', '', 'g'), '');

-- Some systems write ="007" to keep a spreadsheet from dropping the zeros.
create or replace temp macro clean_id(text) as
case
    when regexp_full_match(text, '[!-<>-~](.*[!-~])?') then text
    else nullif(regexp_replace(trimmed(text), '^="(.*)"$', '\1'), '')
end;

create or replace temp macro without_leading_zeros(text) as
if(starts_with(text, '0'), ltrim(text, '0'), text);

-- What programs write for a missing value. No one names a segment so.
create or replace temp macro is_null_word(text) as
regexp_full_match(text, '(?i:[(<\[]?null[)>\]]?|#?N/A|#NV|#NULL!|<NA>)|\\N|nan|NaN|NaT');

-- In an id, a number or a date, what people write for one counts too.
create or replace temp macro means_nothing(text) as
is_null_word(text) or regexp_full_match(
    text,
    '(?i)n\.? ?a\.?|k\. ?a\.?|n[./]d\.?|nan|\(?(none|blank|empty|missing|unknown|undefined)\)?'
    || '|not (available|applicable|known)|\(?(leer|unbekannt|vide|inconnu)\)?|[-–—.?]+'
);

create or replace temp macro is_plain_label(text) as
regexp_full_match(text, '\w(.*\w)?') and not means_nothing(text);

create or replace temp macro clean_value(text) as
case
    when regexp_full_match(text, '\d.*\d') then text
    when not means_nothing(trimmed(text)) then trimmed(text)
end;
