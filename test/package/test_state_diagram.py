import runpy

from package.checkout import ROOT


def test_the_drawing_is_that_of_the_present_table():
    tool = runpy.run_path(str(ROOT / "tools/state_diagram.py"))
    assert tool["FILE"].read_text(encoding="utf-8") == tool["render"](), "run that tool"
