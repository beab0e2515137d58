"""How a run can end: `recbf_ending` of c/recbf_records.h."""

from enum import IntEnum


class Ending(IntEnum):
    FINISHED = 0
    ESCAPED = 1
    UNDEFINED = 2
    GAVE_UP = 3
    STOPPED = 4
    CANCELLED = 5
    NO_MEMORY = 6
    IMPULSE = 7
