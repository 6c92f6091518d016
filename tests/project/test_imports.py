"""What import-linter's contracts cannot see: a circle through a package's own `__init__.py`."""

import graphlib

import grimp


def test_no_module_imports_itself_by_way_of_others():
    graph = grimp.build_graph("valuation", "kernels", "portfolios", cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    order = list(graphlib.TopologicalSorter(imports).static_order())  # a CycleError lists the circle
    assert order.index("kernels.lanes") < order.index("valuation.runs.run")
