"""The direction of the imports, as docs/architecture.rst gives it."""

import ast
import re
from pathlib import Path

import control_fde as fde

PACKAGE = Path(fde.__file__).parent

#: Each part imports only from those before it.
ORDER = """
errors threads turns arguments display lti logs model structure analysis identification solvers
synthesis/goals synthesis/methods synthesis/search synthesis/structures synthesis/settings synthesis/problem
synthesis/result synthesis/progress synthesis/recipes
plotting monitoring diagnosis export filters examples __init__ __main__
""".split()  # noqa: SIM905

#: Thin methods, such as `plot` and `to_c`, import these when they are called. A monitor checks the class of its filter.
WHEN_CALLED = {"plotting", "export", "filters"}


def part(names):
    return "/".join(names[:2]) if names[0] == "synthesis" and names[1] != "__init__" else names[0]


def imports():
    """Yield each import within the package: its file, its part, the part that it names, and whether it is deferred."""
    for path in PACKAGE.rglob("*.py"):
        names, tree = path.relative_to(PACKAGE).with_suffix("").parts, ast.parse(path.read_text("utf-8"))
        for statement in tree.body:
            if isinstance(statement, ast.If) and "TYPE_CHECKING" in ast.dump(statement.test):
                continue
            for node in ast.walk(statement):
                if isinstance(node, ast.ImportFrom) and node.level:
                    target = [*names[: -node.level], *(node.module or node.names[0].name).split(".")]
                    is_module = any(PACKAGE.glob(f"{target[0]}*"))
                    yield (
                        path.name,
                        part(names),
                        part(target) if is_module else "__init__",
                        node is not statement,
                    )
                elif isinstance(node, ast.Import | ast.ImportFrom):
                    assert "control_fde" not in ast.unparse(node), f"{path.name} imports the package by name"


def test_imports_point_one_way():
    found = list(imports())
    assert len(found) > 500
    assert not [
        f"{own} ({name}) imports {target}"
        for name, own, target, deferred in found
        if ORDER.index(target) > ORDER.index(own) and not (deferred and target in WHEN_CALLED)
    ]


def test_nothing_asks_for_the_class_of_a_goal():
    asks = re.compile(r"isinstance\([\w.]*goal\b")
    assert not [path.name for path in PACKAGE.rglob("*.py") if asks.search(path.read_text("utf-8"))]
