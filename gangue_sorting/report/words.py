"""The cell's states, alarms and reasons for a miss, in each language of the pages."""

import json
from functools import cache
from importlib.resources import files

LANGUAGES = ("en", "zh")


@cache
def words(language: str) -> dict[str, str]:
    """Keys such as `state.sorting`, `alarm.air` and `reason.dropped`. The Chinese is a model's."""
    text = (files("gangue_sorting.report") / "page" / "words.json").read_text("utf-8")
    return dict(json.loads(text)[language])
