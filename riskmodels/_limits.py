"""Limits on input, set well above real use. docs/records.md lists them."""

MAX_LINE_BYTES = 2_000_000
MAX_COLUMNS = 2_000
MAX_UNPACKED_BYTES = 500 * 10**9
# Real extracts pack about 10 to 1. Small files may pack as tightly as they like.
MAX_PACKING_RATIO = 200
FREE_UNPACKED_BYTES = 100 * 10**6
MAX_WORKBOOK_BYTES = 10**9
MAX_WORKBOOK_CELLS = 50_000_000
# A sheet takes memory for every cell up to its furthest one, filled or not.
FREE_WORKBOOK_CELLS = 10_000_000
MAX_CELLS_PER_VALUE = 10
MAX_SEGMENTS = 500
MAX_CLAIMS_PER_POLICY = 1_000_000
MAX_HORIZON_YEARS = 100
MAX_PORTFOLIO_BYTES = 1_000_000
