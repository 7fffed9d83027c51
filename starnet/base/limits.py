"""Sizes past which input is refused at once. Each is far above real use."""

MAX_USERS = 8
MAX_ELEMENTS = 65_536
MAX_CORRELATED_ELEMENTS = 4_096
MAX_SLOTS = 10**9
MAX_RUNS = 10**6
MAX_FILE_BYTES = 10**12
MAX_SCENARIO_BYTES = 10**7
MAX_RATE_BPS_HZ = 30.0
MAX_COORDINATE_M = 1e8
