"""The oldest pymodbus that is safe to use."""

import re

from gangue_sorting.cell.errors import InputError

OLDEST_PYMODBUS = (3, 11)


def require_pymodbus() -> None:
    try:
        import pymodbus
    except ImportError:
        found = "none"
    else:
        found = pymodbus.__version__
    if tuple(map(int, re.findall(r"\d+", found)[:2])) < OLDEST_PYMODBUS:
        oldest = ".".join(map(str, OLDEST_PYMODBUS))
        raise InputError(
            f"pymodbus {oldest} or later is needed, but {found} is installed. Some older ones "
            "ignore the device id and broadcast to every drive. "
            f"Run: pip install 'pymodbus>={oldest}'"
        )
