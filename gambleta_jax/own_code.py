"""A user's own modules: importing a factory by its path, and finding the source behind one."""

import ast
import atexit
import hashlib
import importlib
import inspect
import re
import shutil
import sys
import sysconfig
import tempfile
import threading
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

from gambleta_jax.errors import InputError, unknown

Sources = dict[str, bytes]  # files, by their path within a folder
_PATH = r"[^\W\d]\w*(?:\.[^\W\d]\w*)+"
# For each top-level module that was imported from a user's folder: that folder, and its sources.
_imported: dict[str, tuple[Path, Sources]] = {}
_installing = threading.Lock()


def is_import_path(name: str) -> bool:
    """Whether a name is like ``lab.tilted``, the factory ``tilted`` of the module ``lab``."""
    return re.fullmatch(_PATH, name) is not None


def holds_import_path(text: str) -> bool:
    """Whether reading a name with settings could import anything."""
    name, _, settings = text.partition(":")
    return "." in name or (name != "algorithm" and re.search(_PATH, settings) is not None)


def import_factory(path: str) -> Any:
    """Import what a path names. The current folder is searched first."""
    module_name, _, attribute = path.rpartition(".")
    folder = Path.cwd()
    try:
        module = import_from(folder, module_name)
    except InputError:
        raise
    except Exception as error:
        if isinstance(error, ModuleNotFoundError) and f"{module_name}.".startswith(
            f"{error.name}."
        ):
            raise InputError(
                f"{path}: there is no module {module_name!r} in {folder}, and none is installed."
            ) from None
        raise InputError(f"importing {module_name} failed: {error!r}") from error
    if not hasattr(module, attribute):
        public = (name for name in vars(module) if not name.startswith("_"))
        raise unknown(f"name in {module_name}:", attribute, public)
    return getattr(module, attribute)


def import_from(folder: Path, module_name: str) -> Any:
    """Import a module from a folder, or else as usual. A changed one is read anew."""
    sources = _sources(folder, module_name.partition(".")[0])
    top_names = {_top_name(file) for file in sources}
    if any(_imported.get(name, (folder, sources)) != (folder, sources) for name in top_names):
        _forget(top_names & _imported.keys())
    importlib.invalidate_caches()
    # Python takes bytecode for current if the source has the same size and second.
    wrote_no_bytecode = sys.dont_write_bytecode
    sys.dont_write_bytecode = True
    sys.path.insert(0, str(folder))
    try:
        module = importlib.import_module(module_name)
    finally:
        sys.dont_write_bytecode = wrote_no_bytecode
        sys.path.remove(str(folder))
    if not sources:
        return module
    if _folder_of(module) != folder.resolve():
        raise InputError(
            f"the name {module_name!r} belongs to a module that was already imported from "
            f"elsewhere. Rename the one in {folder}."
        )
    if str(folder) not in sys.path:  # its functions may import its neighbours later
        sys.path.append(str(folder))
    _imported.update(dict.fromkeys(top_names, (folder, sources)))
    return module


def _forget(top_names: set[str]) -> None:
    for name in list(sys.modules):
        if name.partition(".")[0] in top_names:
            del sys.modules[name]


def describe_code(function: Any) -> dict[str, str | None]:
    """Return a function's import path, and a hash of the source that it comes from.

    The hash covers its module, and the modules beside it that it imports. Of a script, which may
    also hold the study, it covers the function alone.
    """
    while hasattr(function, "func"):  # a partial
        function = function.func
    if not hasattr(function, "__qualname__"):  # an object that can be called
        function = type(function)
    sources = sources_behind(function)
    if not sources:
        with suppress(OSError, TypeError):  # typed at a prompt
            sources = {"": inspect.getsource(function).encode()}
    digest = hashlib.sha256(repr(sorted(sources.items())).encode()).hexdigest()
    path = f"{function.__module__}.{function.__qualname__}"
    return {"path": path, "source": digest[:16] if sources else None}


def sources_behind(function: Any) -> Sources:
    """Return the files of a function's module and of those beside it that it imports, by path."""
    module = inspect.getmodule(getattr(function, "func", function))
    if module is None or module.__name__ == "__main__" or not (folder := _folder_of(module)):
        return {}
    return _sources(folder, module.__name__.partition(".")[0])


def sources_to_send(function: Any) -> Sources:
    """Return the files that another machine lacks for a function: those that are not installed."""
    folder = _folder_of(inspect.getmodule(getattr(function, "func", function)))
    return {} if folder is None or _is_installed(folder) else sources_behind(function)


def is_from_library(function: Any) -> bool:
    """Whether a function or a class belongs to Python or to an installed package."""
    if function.__module__ in sys.builtin_module_names:
        return True
    folder = _folder_of(inspect.getmodule(function))
    return folder is not None and _is_installed(folder)


def install(sources: Sources) -> None:
    """Make modules that were sent from another machine the ones that this process imports."""
    top_names = {_top_name(file) for file in sources}
    with _installing:
        loaded: Sources = {}
        for name in top_names & sys.modules.keys():
            if folder := _folder_of(sys.modules[name]):
                loaded |= _imported[name][1] if name in _imported else _sources(folder, name)
        if sources.items() <= loaded.items():
            return
        folder = Path(tempfile.mkdtemp(prefix="gambleta-code-"))
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        for file, source in sources.items():
            (folder / file).parent.mkdir(parents=True, exist_ok=True)
            (folder / file).write_bytes(source)
        _forget(top_names)
        sys.path.insert(0, str(folder))
        importlib.invalidate_caches()
        _imported.update(dict.fromkeys(top_names, (folder, sources)))


def _is_installed(folder: Path) -> bool:
    libraries = (Path(sysconfig.get_path(kind)).resolve() for kind in ("stdlib", "purelib"))
    return folder.name in ("site-packages", "dist-packages") or any(
        map(folder.is_relative_to, libraries)
    )


def _folder_of(module: Any) -> Path | None:
    """Return the folder in which a module's top-level package lies."""
    if not (file := getattr(module, "__file__", None)):
        return None
    depth = module.__name__.count(".") + hasattr(module, "__path__")
    parents = Path(file).absolute().parents
    return parents[depth].resolve() if depth < len(parents) else None


def _sources(folder: Path, top_name: str) -> Sources:
    sources: Sources = {}
    waiting = [top_name]
    seen = {"gambleta_jax"}
    while waiting:
        if (name := waiting.pop()) in seen:
            continue
        seen.add(name)
        for file in _files(folder, name):
            source = file.read_bytes()
            sources[file.relative_to(folder).as_posix()] = source
            if not _is_installed(folder):  # or every library would count as a neighbour
                waiting.extend(_imports(source))
    return sources


def _files(folder: Path, top_name: str) -> list[Path]:
    if (module := folder / f"{top_name}.py").is_file():
        return [module]
    return sorted((folder / top_name).rglob("*.py"))


@lru_cache(maxsize=1024)  # each method of a sweep asks about the same files
def _imports(source: bytes) -> tuple[str, ...]:
    return tuple(_imported_names(source))


def _imported_names(source: bytes) -> Iterator[str]:
    with suppress(SyntaxError, ValueError):  # importing the file says what is wrong with it
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Import):
                yield from (alias.name.partition(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
                yield node.module.partition(".")[0]


def _top_name(file: str) -> str:
    return file.partition("/")[0].removesuffix(".py")
