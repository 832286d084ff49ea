import pytest
from web.served_cell import ServedCell


@pytest.fixture
def serve(tmp_path):
    started = []

    def start(**options):
        started.append(ServedCell(tmp_path, **options))
        return started[-1]

    yield start
    for each in started:
        each.close()


@pytest.fixture
def served(serve):
    return serve()


@pytest.fixture
def password_file(tmp_path):
    (tmp_path / "password.txt").write_text("矸石 open sesame\n", encoding="utf-8")
    return str(tmp_path / "password.txt")
