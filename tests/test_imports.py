"""No two files import each other, even inside a function or under TYPE_CHECKING."""

from graphlib import TopologicalSorter

import grimp


def test_no_files_import_each_other_in_a_circle():
    graph = grimp.build_graph("riskopt", cache_dir=None)
    imports = {name: graph.find_modules_directly_imported_by(name) for name in graph.modules}
    # A circle raises a CycleError that lists its files.
    assert len(list(TopologicalSorter(imports).static_order())) == len(imports) > 100
