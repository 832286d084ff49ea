from gangue_sorting.components.health import ERROR, OK, STALE, Health
from gangue_sorting.ros.conversions import to_status
from gangue_sorting.ros.display.diagnostics_tree import Aggregate


def test_the_diagnostics_tree_shows_a_nodes_worst_part_and_then_its_silence():
    aggregate = Aggregate(["belt", "vision"])
    parts = [Health("loop"), Health("bus /dev/io", ERROR, "no answer")]
    aggregate.add(10.0, [to_status("belt", "mock", part) for part in parts])

    def levels(now):
        return {item.name: item.level[0] for item in aggregate.tree(now)}

    assert levels(11.0) == {
        "/belt": ERROR,
        "/belt/loop": OK,
        "/belt/bus  dev io": ERROR,
        "/vision": STALE,
    }
    assert set(levels(20.0).values()) == {STALE}
