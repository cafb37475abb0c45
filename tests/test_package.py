import ast
import doctest
import importlib
import inspect
import re
from pathlib import Path

import gambleta_jax as gj

PACKAGE = Path(gj.__file__).parent
LAYERS = [
    "cli",
    "reports",
    "export",
    "live",
    "studies",
    "results",
    "batches",
    "engine",
    "methods",
    "allocators",
    "models",
    "bandits",
    "protocols",
    "tables",
    "runner",
]


def test_imports_point_down():
    for level, layer in enumerate(LAYERS):
        for path in (PACKAGE / layer).rglob("*.py"):
            imports = [
                node
                for node in ast.walk(ast.parse(path.read_text("utf-8")))
                if isinstance(node, ast.ImportFrom)
            ]
            names = [
                f"{node.module}.{alias.name}".split(".") for node in imports for alias in node.names
            ]
            assert not [
                name for name in names if name[0] == "gambleta_jax" and name[1] in LAYERS[:level]
            ], path


def test_one_module_alone_reads_the_batching_mode():
    readers = [
        path.name for path in PACKAGE.rglob("*.py") if "ContextVar(" in path.read_text("utf-8")
    ]
    assert readers == ["forms.py"]
    for layer in ("methods", "allocators", "models", "bandits"):
        assert not [
            path for path in (PACKAGE / layer).glob("*.py") if "Mode." in path.read_text("utf-8")
        ]


def test_importing_is_light_and_changes_no_setting(python):
    loaded = "print([name for name in ('jax', 'matplotlib', 'dask') if name in sys.modules])"
    code = f"""
import sys, gambleta_jax.cli.main, gambleta_jax as gj
gj.load_table, gj.load_results
{loaded}
import jax
before = dict(jax.config.values)
gj.replay, gj.regret, gj.run_study
{loaded}
print(all(jax.config.values[key] == value for key, value in before.items()))
"""
    assert python(code).splitlines() == ["[]", "['jax']", "True"]


def test_every_exported_name_exists():
    for module in (gj, gj.allocators, gj.bandits, gj.methods, gj.models):
        assert [name for name in module.__all__ if not hasattr(module, name)] == []


def test_docstring_examples_run():
    paths = [path for path in PACKAGE.rglob("*.py") if ">>>" in path.read_text("utf-8")]
    names = [".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts) for path in paths]
    outcomes = [doctest.testmod(importlib.import_module(name)) for name in names]
    assert len(outcomes) >= 5
    assert sum(outcome.failed for outcome in outcomes) == 0


def test_every_public_function_has_an_example():
    modules = gj, gj.allocators, gj.bandits, gj.methods, gj.models
    members = [getattr(module, name) for module in modules for name in module.__all__]
    factories = [member for member in members if callable(member) and member.__name__.islower()]
    assert [factory for factory in factories if ">>>" not in factory.__doc__] == []


def public_callables():
    """Yield each exported function and class, and each class's public methods, with its name."""
    for module in (gj, gj.allocators, gj.bandits, gj.methods, gj.models):
        for name in module.__all__:
            member = getattr(module, name)
            if inspect.isfunction(member) or inspect.isclass(member):
                yield name, member
            if not inspect.isclass(member) or name.islower():  # a factory is no type
                continue
            # A field's default may be a function, and is explained as a field.
            for attribute in vars(member).keys() - getattr(member, "__annotations__", {}).keys():
                method = getattr(member, attribute, None)
                is_method = inspect.isfunction(method) or inspect.ismethod(method)
                if is_method and not attribute.startswith("_"):
                    yield f"{name}.{attribute}", method


def test_every_public_argument_field_and_return_value_is_explained():
    unexplained = []
    for name, member in public_callables():
        if inspect.isclass(member) and issubclass(member, Exception):
            continue
        text = member.__doc__ or ""
        entries = re.findall(r"(?m)^ +([*\w]+(?:, [*\w]+)*):", text)
        explained = set(re.findall(r"\w+", " ".join(entries)))
        signature = inspect.signature(member)
        for argument in signature.parameters.keys() - explained - {"self"}:
            if not argument.startswith("_"):
                unexplained.append(f"{name}({argument})")
        returns = not inspect.isclass(member) and signature.return_annotation is not None
        if returns and "Return" not in text:
            unexplained.append(f"{name} ->")
    assert unexplained == []
