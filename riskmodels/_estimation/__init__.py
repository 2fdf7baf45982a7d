"""From evidence to fitted laws, with their errors."""

DAYS_PER_YEAR = 365.25
Z_95 = 1.959963984540054
