"""What can become of a row that is read, and what to do about it."""

from riskmodels._reading.formats import DATES, NUMBERS

ACCEPTED = "accepted"
ROW_TABLES = {"policies": "policy_rows", "claims": "claim_rows"}

# Nothing is wrong with these rows, so they do not count towards max_rejected_share.
SET_ASIDE = {
    "starts_after_valuation": "The term starts after the valuation date.",
    "occurs_after_valuation": "The loss is after the valuation date.",
    "reported_after_valuation": "The claim was not yet reported on the valuation date.",
    "known_after_valuation": "The snapshot or movement is dated after the valuation date.",
    "before_observation": "The cover or the loss is before observation_start.",
    "restated_later": "A later file, snapshot or movement restates the claim or the term.",
    "superseded": "A later snapshot of the claim holds.",
    "reversed": "The row and another, with the opposite premium, undo each other.",
    "cancellation": "The row is no cover, but ends that of another row.",
    "cancelled": "The cover was ended before the row's first day.",
    "no_exposure": "The exposure or the units are zero, and the row counts no claim.",
    "repeated_file": "An earlier file has just the same rows.",
    "blank_row": "The row is empty.",
    "totals_row": "The row is a total of the others.",
    "header_row": "The row repeats the column names.",
    "removed_by_query": "The query returned fewer rows than it read.",
}

REJECTED = {
    "malformed_row": (
        "The row has too many or too few fields. Quote values that hold the delimiter."
    ),
    "missing_policy_id": "Fill in the policy id.",
    "missing_start_date": "Fill in the first covered day.",
    "missing_year": "Fill in the year.",
    "missing_loss_date": "Fill in the date of loss.",
    "missing_exposure": "Fill in the exposure: 1 for a whole year.",
    "missing_units": "Fill in the units: 1 for a single risk.",
    "invalid_factor": (
        'A number factor holds text. Correct it, leave it blank, or make the factor a "category".'
    ),
    "missing_age": (
        'Fill in the birth date or age, or switch ages off: columns = { birth_date = "", age = '
        '"" }.'
    ),
    "missing_claim_count": "Fill in the number of claims: 0 for none.",
    "missing_claim_amount": (
        "The row counts claims but has no amount. Fill it in: 0 for nil claims."
    ),
    "missing_amount": "Fill in the amount: 0 for a nil claim.",
    "ends_before_start": "The term ends before it starts. Check the dates and date_format.",
    "no_covered_day": (
        "The term covers no day. Check end_date_covered, or remove the row with query."
    ),
    "claims_without_exposure": (
        "The row has claims, but its exposure or units are zero. Correct one of them."
    ),
    "impossible_age": "The age is below 0 or above 130. Check the birth date and its century.",
    "amount_without_claim": "The row has an amount but counts no claim. Correct one of them.",
    "conflicting_loss_dates": (
        "Rows of one claim have different loss dates. Correct them, or the claim ids."
    ),
    "no_policy": "No accepted policy row has this id. Ids are text, so 007 is not 7.",
    "not_covered": "The policy did not cover that day or year. Check for missing terms.",
    **{
        f"invalid_{c}": (
            "The value is not a date. Correct it, or set date_format: two-digit years need %y, "
            'and serial numbers "excel".'
        )
        for c in DATES
    },
    **{
        f"invalid_{c}": "The value is not a number in range. Correct it, or set decimal_mark."
        for c in NUMBERS
    },
    "invalid_exposure": (
        "Exposure is in years, from 0 up. Convert days or months. If these are the years of "
        'several risks, map the column as units, and set exposure = "".'
    ),
    "invalid_units": "Units are the size of the risk: a number that is not negative. Correct it.",
}

OUTCOMES = [ACCEPTED, *SET_ASIDE, *REJECTED]
