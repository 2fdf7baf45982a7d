"""Warnings about the figures, each with a code that stays the same from version to version."""

from typing import Self

# What each code means. Notifications quote these, so they say nothing of any record.
CODES = {
    "file_reading": (
        "A file was read in a way that may not be what was meant, such as with merged cells or "
        "a stray quote."
    ),
    "encoding_guessed": "A file is not UTF-8, and its encoding was guessed.",
    "rounded_ids": "A spreadsheet seems to have rounded ids.",
    "column_guessed": "A column was used, or left out, on a guess at its meaning.",
    "rejected_rows": "A notable share of a source's rows was rejected.",
    "suspicious_rows": "Some rows are used as they stand, but look wrong.",
    "duplicate_rows": "Rows that count claims repeat an earlier row exactly.",
    "overlapping_terms": "Policy rows overlap, and the run had to choose which holds.",
    "missing_from_extract": "Policies or claims of an earlier extract are not in the last.",
    "large_exposures": "Exposures above 1 were read as years.",
    "claims_without_exposure": "Claims on rows with no exposure were left out.",
    "claims_without_risk": "Claims do not say which of a policy's risks they belong to.",
    "observation_period": "The start or end of observation was assumed or moved.",
    "cover_before_claims": (
        "Early cover has almost no claims, as if the claims extract starts later."
    ),
    "extract_ends_early": "The policies or the claims stop long before the valuation date.",
    "snapshot_dates": (
        "The dates of snapshots or movements are missing, or do not fit the valuation date."
    ),
    "unmapped_snapshots": "The claims look like repeated snapshots, but are added up.",
    "thin_data": "The book, a segment or a row of a matrix has too little data.",
    "ages_do_not_advance": "Ages stay the same from one policy year to the next.",
    "frequency_collapses": "Claim frequency collapses with tenure.",
    "late_claims": "Claims seem to be missing because they are still to be reported.",
    "frequency_trend": "Claim frequency has a trend beyond the one assumed.",
    "claim_events": "Many claims struck at once.",
    "unfinished_claims": "Recent claims look unfinished, with no history to develop them from.",
    "short_development": "The records show too little of the claims' development.",
    "claim_inflation": "Claim costs have moved by another rate than the one assumed.",
    "law_replaced": "A law or a dependence could not be fitted as asked, and another is used.",
    "poor_size_fit": "The law of claim sizes fits poorly, or is a guess.",
    "heavy_tail": "Claim sizes have a tail so heavy that their variance or mean may be infinite.",
    "tail_moves_mean": "The fitted tail moves the mean claim far from the one observed.",
    "not_converged": "A fit had not settled when it stopped.",
    "backtest_miss": "Last year's claims were far from what a model expected.",
    "nothing_in_force": "No policy is in force on the valuation date.",
    "risk_below_past": "The one-year VaR is below the cost of a past year.",
    "numerical_accuracy": "A figure was not computed to its tolerance.",
    "extreme_values": "A step met numbers too extreme to compute with, or something unexpected.",
    "large_move": "Rows, exposure or cost moved far since the run before.",
}


class Caution(str):
    """The text of a warning, which also has its `code`."""

    code: str

    def __new__(cls, code: str, message: str) -> Self:
        assert code in CODES, code
        caution = super().__new__(cls, message)
        caution.code = code
        return caution

    def __reduce__(self) -> tuple[type[Self], tuple[str, str]]:
        return type(self), (self.code, str(self))
