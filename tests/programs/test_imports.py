from graphlib import TopologicalSorter

import grimp


def test_programs_and_loading_have_no_import_circle_not_even_a_lazy_one():
    graph = grimp.build_graph("hybrid", cache_dir=None)
    modules = graph.find_descendants("hybrid.programs") | graph.find_descendants("hybrid.loading")
    imports = {module: graph.find_modules_directly_imported_by(module) for module in modules}
    order = list(TopologicalSorter(imports).static_order())
    assert order.index("hybrid.programs.pbc.writing") < order.index("hybrid.programs.pbc.model")
