"""Pages with no script, for a screen or a printer. Text goes in only through `escape`."""

import json
from collections.abc import Iterable, Sequence
from functools import cache
from html import escape
from importlib.resources import files

from gangue_sorting.report.words import words

MARK = '<meta name="generator" content="gangue-sorting">'


@cache
def asset(name: str) -> str:
    return (files("gangue_sorting.report") / "page" / name).read_text("utf-8")


class Wording:
    """Called with an English text, it gives that in its language, with the values filled in."""

    def __init__(self, language: str) -> None:
        self.language = language
        self._texts: dict[str, str] = json.loads(asset("record_words.json")).get(language, {})

    def __call__(self, text: str, **values: object) -> str:
        return self._texts.get(text, text).format(**values)

    def name(self, kind: str, code: str) -> str:
        """Of a `reason` or an `alarm`."""
        return words(self.language).get(f"{kind}.{code}") or self._texts.get(code, code)


def static_page(title: str, body: str, say: Wording) -> str:
    note = say("The Chinese is a model's translation.") if say.language != "en" else ""
    return (
        f'<!doctype html>\n<html lang="{escape(say.language)}"><head><meta charset="utf-8">{MARK}'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        '<meta http-equiv="Content-Security-Policy" '
        "content=\"default-src 'none'; style-src 'unsafe-inline'; img-src data:\">"
        f"<title>{escape(title)}</title>"
        f"<style>{asset('record.css')}{asset('evidence.css')}</style></head>\n"
        f"<body><h1>{escape(title)}</h1>\n{body}\n<p><small>{note}</small></p></body></html>\n"
    )


def table(name: str, headings: Sequence[str], rows: Iterable[Sequence[object]], empty: str) -> str:
    body = "".join(
        "<tr>" + "".join(f"<td>{escape(str(cell))}</td>" for cell in row) + "</tr>\n"
        for row in rows
    )
    if not body:
        return f'<p id="{name}">{escape(empty)}</p>'
    head = "".join(f"<th>{escape(heading)}</th>" for heading in headings)
    return (
        f'<div class="scroll"><table id="{name}"><thead><tr>{head}</tr></thead>'
        f"<tbody>{body}</tbody></table></div>"
    )
