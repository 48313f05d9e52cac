"""Numba watches one file. The kernel's name must follow all the others, or stale code would run."""

import ast
import shutil
from importlib import import_module
from pathlib import Path

import pima_core
from pima_core import compiled
from pima_core.clearing.kernel import batch

KERNEL = Path(batch.__file__).parent


def origins(module, name):
    """The files from which a module's name has its value, by way of any imports and assignments."""
    path = Path(module.__file__)
    yield path
    for node in ast.parse(path.read_text("utf-8")).body:
        if isinstance(node, ast.ImportFrom) and node.module.startswith("pima_core"):
            for alias in node.names:
                if (alias.asname or alias.name) == name:
                    yield from origins(import_module(node.module), alias.name)
        elif name in defined_by(node):
            for used in {each.id for each in ast.walk(node) if isinstance(each, ast.Name)}:
                if used not in defined_by(node):
                    yield from origins(module, used)


def defined_by(node):
    if isinstance(node, ast.Assign):
        names = (each for target in node.targets for each in ast.walk(target))
        return {each.id for each in names if isinstance(each, ast.Name)}
    return {getattr(node, "name", None)}


def test_every_file_that_the_kernel_inlines_is_a_source():
    inlined = set(origins(batch, "clear_batch"))
    assert {"simd.py", "repair.py", "stairs.py", "compiled.py"} <= {path.name for path in inlined}
    assert inlined <= set(compiled.sources_of(KERNEL))


def test_an_edit_to_any_source_renames_the_kernel(tmp_path, monkeypatch):
    root, sources = Path(pima_core.__file__).parent, compiled.sources_of(KERNEL)
    copies = [tmp_path / path.relative_to(root) for path in sources]
    for path, copy in zip(sources, copies, strict=True):
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(path, copy)
    monkeypatch.setattr(compiled, "__file__", str(tmp_path / "compiled.py"))

    def suffix():
        rename = compiled.named_for_sources(tmp_path / KERNEL.relative_to(root))
        return rename(lambda: None).__qualname__.rpartition("_")[2]

    suffixes = [suffix()]
    for copy in copies:
        copy.write_bytes(copy.read_bytes() + b"# an edit\n")
        suffixes.append(suffix())
    assert batch.clear_batch.__qualname__.endswith(suffixes[0])
    assert len(set(suffixes)) == len(sources) + 1
