from importlib import import_module

from gangue_sorting.planning.compiling import announcing_compilation, compiled


def test_a_function_is_compiled_where_nothing_can_be_cached():
    """Numba finds no place for the cache of a function that has no file."""
    names = {}
    exec("def double(x): return 2 * x", names)
    double = compiled(names["double"])
    said = []
    with announcing_compilation(said.append):
        assert (double(4), double(0.25), len(double.signatures)) == (8, 0.5, 2)
    assert len(said) == 1 and "NUMBA_CACHE_DIR" in said[0]


def test_compiling_is_announced_and_loading_from_the_cache_is_not(tmp_path, monkeypatch):
    (tmp_path / "doubling.py").write_text("def double(x): return 2 * x")
    monkeypatch.syspath_prepend(tmp_path)
    double, said = import_module("doubling").double, []
    for _ in range(2):
        with announcing_compilation(said.append):
            assert compiled(double)(4) == 8
    assert len(said) == 1 and "Later starts reuse" in said[0]
