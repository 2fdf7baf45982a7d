"""From evidence to fitted laws, with their errors."""

DAYS_PER_YEAR = 365.25
Z_95 = 1.959963984540054
# A normal deviate that chance passes about once in 2,000 runs.
SURPRISING = 3.5
