"""A digest of all the source that may go into a module's kernels.

Numba's cache would miss a change to a callee, a constant or a record's fields in another file.
"""

import hashlib
import re
from functools import cache
from pathlib import Path

# Parsing every file would take a good part of a start. A test holds this to import-linter's graph.
_IMPORT = re.compile(r"^ *(?:from ([\w.]+) import (\([^)]*|.*)|import (.*))", re.MULTILINE)
_NAME = re.compile(r"[\w.]+")


def source_digest(module: str, path: Path) -> str:
    """The same wherever the packages are installed, and whatever their files' times."""
    hashes = sorted((name, _read(source)[0]) for name, source in sources_of(module, path).items())
    return hashlib.sha256(repr(hashes).encode()).hexdigest()


def sources_of(module: str, path: Path) -> dict[str, Path]:
    """The module, and all that it imports of its own package and this one, however indirectly."""
    package = module.partition(".")[0]
    root = path.parents[module.count(".") + (path.name == "__init__.py")]
    roots = {package: root, "receivers": Path(__file__).parents[1]}
    found, waiting = {module: path}, [path]
    while waiting:
        for name in _read(waiting.pop())[1] - found.keys():
            if (top := name.partition(".")[0]) in roots and (source := _source(roots[top], name)):
                found[name] = source
                waiting.append(source)
    return found


@cache
def _read(path: Path) -> tuple[str, frozenset[str]]:
    """A file's hash, and the names in its imports that may be modules."""
    content, names = path.read_bytes(), set()
    for origin, members, modules in _IMPORT.findall(content.decode()):
        names.update([origin, *(f"{origin}.{member}" for member in _NAME.findall(members))])
        names.update(_NAME.findall(modules))
    return hashlib.sha256(content).hexdigest(), frozenset(names)


@cache
def _source(root: Path, module: str) -> Path | None:
    stem = module.replace(".", "/")
    return next(filter(Path.is_file, (root / f"{stem}.py", root / stem / "__init__.py")), None)
