from graphlib import TopologicalSorter

import grimp


def test_there_is_no_import_circle_not_even_a_lazy_one():
    graph = grimp.build_graph("hybrid", cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    order = list(TopologicalSorter(imports).static_order())
    assert order.index("hybrid.display.charts") < order.index("hybrid.planner.results")
