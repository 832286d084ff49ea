"""The manual's Python runs as it is printed."""

import re
import shutil
import textwrap

import pytest
from package.checkout import ROOT
from planning.parked_cell import ParkedCell
from planning.plugins.test_plugins import picks
from released.surface import FILES

from gangue_sorting import api

PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")])


def examples(page):
    blocks = re.findall(r"```python\n(.*?)^ *```", page.read_text(encoding="utf-8"), re.S | re.M)
    return [textwrap.dedent(block) for block in blocks if "from gangue_sorting" in block]


@pytest.mark.slow
@pytest.mark.parametrize("page", list(filter(examples, PAGES)), ids=lambda page: page.name)
def test_a_pages_examples_run_and_its_strategies_pick(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(FILES / "run", "RUN")
    names = {"__name__": "example"}
    for block in examples(page):
        exec(compile(block, str(page), "exec"), names)
        assert bool(capsys.readouterr().out) == ("print(" in block)
    for kind in names.values():
        if isinstance(kind, type) and kind.__module__ == "example" and hasattr(kind, "choose"):
            assert len(picks(kind, ParkedCell([3.0]))) == 1


def test_the_manual_names_everything_that_is_public():
    text = "".join((ROOT / "docs" / name).read_text() for name in ("strategies.md", "learning.md"))
    views = (api.CellView, api.Option, api.LumpView, api.ArmView)
    names = [*api.__all__, *(field for view in views for field in view.__dataclass_fields__)]
    assert [name for name in names if not re.search(rf"`{name}\b", text)] == []
