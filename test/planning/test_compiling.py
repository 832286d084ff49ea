from gangue_sorting.planning.compiling import compiled


def test_a_function_is_compiled_where_nothing_can_be_cached():
    """Numba finds no place for the cache of a function that has no file."""
    names = {}
    exec("def double(x): return 2 * x", names)
    double = compiled(names["double"])
    assert double(4) == 8 and double.signatures
