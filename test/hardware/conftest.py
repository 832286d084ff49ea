import pytest
from hardware.rig import Rig


@pytest.fixture
def make_rig(monkeypatch, tmp_path):
    rigs = []

    def make(*arguments, **options):
        rigs.append(Rig(monkeypatch, tmp_path, *arguments, **options))
        return rigs[-1]

    yield make
    for rig in rigs:
        rig.close()
