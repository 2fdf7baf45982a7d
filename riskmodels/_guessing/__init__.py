"""Guessing what extracts hold, for `riskmodels init`.

`profiles` samples each file, and `links` finds the columns that files share. `roles` lists what a
column can be, with its cues in `names` and its test in `signs`. `mapping` fills the roles for one
file, `open_claims` adds case reserves and the dates of a history, and `factors` finds the rating
factors. `book` settles the files among themselves, and `trial` reads the records as guessed.
"""
