import pytest
from hardware.rig import Rig

from gangue_sorting.cli.main import main


@pytest.fixture
def make_rig(monkeypatch, tmp_path):
    rigs = []

    def make(*arguments, **options):
        rigs.append(Rig(monkeypatch, tmp_path, *arguments, **options))
        return rigs[-1]

    yield make
    for rig in rigs:
        rig.close()


@pytest.fixture
def command(capsys, monkeypatch):
    def run(rig, words, measure=None):
        """`measure` plays the operator's ruler."""
        monkeypatch.setattr("builtins.input", lambda prompt: str(measure()) if measure else "")
        code = main([*words.split(), "--config", str(rig.config_file)])
        printed = capsys.readouterr()
        return code, printed.out + printed.err

    return run
