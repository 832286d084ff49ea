"""PackML's state model by its state numbers, written out apart from the code that it judges."""

_PROGRESS = {
    2: {15},  # Stopped
    15: {4},  # Resetting
    4: {3},  # Idle
    3: {6},  # Starting
    6: {10, 13},  # Execute
    10: {11},  # Holding
    11: {12},  # Held
    12: {6},  # Unholding
    13: {5},  # Suspending
    5: {14, 10},  # Suspended
    14: {6},  # Unsuspending
    7: {2},  # Stopping
    8: {9},  # Aborting
    9: {1},  # Aborted
    1: {2},  # Clearing
}
_NO_STOP, _NO_ABORT = {1, 2, 7, 8, 9}, {8, 9}
LEGAL = {
    state: onward | {to for to, barred in ((7, _NO_STOP), (8, _NO_ABORT)) if state not in barred}
    for state, onward in _PROGRESS.items()
}
