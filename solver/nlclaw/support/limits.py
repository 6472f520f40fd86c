"""Sizes beyond which input is refused before anything is allocated."""

from nlclaw.errors import InputError, Key

FILE_BYTES = 1_000_000
FILE_ENTRIES = 100_000
FILE_DEPTH = 30
DATA_VALUES = 100_000_000
CSV_BYTES = 200_000_000
SPREADSHEET_BYTES = 50_000_000
FORMULA_CHARACTERS = 20_000
FORMULA_DEPTH = 100
FORMULA_OPERATIONS = 5_000
AXES = 3
COMPONENTS = 100
LEVELS = 30
STAGES = 40
STEP_REACH = 12
CELLS = 1_000_000_000
KERNEL_CELLS = 200_000_000
PAIRS = 10**10
"""Of cells, in the integrals of one state."""
PAIRS_IN_A_RUN = 10**14
STEPS = 1_000_000_000
WORK = 1e12
"""The updates of a cell that a run may take to reach an accuracy."""
STORED_TIMES = 10_000
SWEEP_CASES = 1_000
SAMPLES = 2**20


def enforce(count: float, limit: int, what: str, key: Key = ()) -> None:
    """Refuses a count that is above its limit."""
    if count > limit:
        size = f"{count:,.0f}" if count < 1e13 else f"{min(count, 1e308):.2g}"
        raise InputError(f"{size} {what}, and the limit is {limit:,}", key)
