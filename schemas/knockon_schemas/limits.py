"""Limits well above real use. Beyond them input is refused, so that one bad sender cannot exhaust the machine."""

MAX_MESSAGE_BYTES = 512 * 1024
MAX_NESTING = 32
MAX_NAME_LENGTH = 200
MAX_STOPS_PER_RUN = 2_000
MAX_RUN_DAYS = 14
MAX_ACTIVE_RUNS = 100_000
MAX_WAITING_MESSAGES = 50_000
MAX_NETWORKS = 100
MAX_UNPACKED_BYTES = 4 * 1024**3
YEARS = range(1980, 2200)
