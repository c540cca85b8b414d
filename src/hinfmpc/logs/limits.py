"""The largest logs that are read."""

MAX_BYTES = 1_000_000_000  # on disk, and again once unpacked
MAX_ROWS = 20_000_000
MAX_COLUMNS = 10_000
MAX_LINE_LENGTH = 1_000_000
MAX_LVM_BYTES = 100_000_000
MAX_READINGS = 5_000_000  # rows of tag, time and value
