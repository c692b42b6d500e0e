"""Sizes past which a file is refused at once. All lie well above real use."""

MAX_FILE_BYTES = 2_000_000_000
MAX_UNPACKED_BYTES = 2_000_000_000
MAX_ROWS = 10_000_000
MAX_SHEET_CELLS = 50_000_000
MAX_MODEL_COLUMNS = 200
HEADER_SEARCH_ROWS = 50
