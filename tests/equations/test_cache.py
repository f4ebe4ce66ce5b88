import ast
import gc
import importlib
import os
import subprocess
import sys
from collections import defaultdict
from pathlib import Path

import numba
import pytest

import mmo_core as mmo
from mmo_core.equations import _native, _numeric

# One model's code and one inner loop: the two kinds of entry.
PROGRAM = """
import numpy as np
import mmo_core
from mmo_core.equations import _cache
from mmo_core.simulation._dense import widen

stored, store = [], _cache.store
_cache.store = lambda *entry: stored.append(store(*entry))
model = mmo_core.Model({"x": " + ".join(f"max(x, {k})" for k in range(40))})
low, high = np.zeros((2, 1))
widen(np.full((1, 5, 1), model.rhs([50.0])[0]), low, high)
print(high[0], len(stored))
"""


def launch(folder):
    environment = os.environ | {"MMO_CACHE_DIR": str(folder)}
    return subprocess.Popen(
        [sys.executable, "-c", PROGRAM], env=environment, stdout=subprocess.PIPE, text=True
    )


def result(process):
    return process.communicate(timeout=200)[0].strip()


def test_two_processes_fill_the_cache_and_damage_heals(tmp_path):
    first, second = launch(tmp_path), launch(tmp_path)
    assert result(first).split()[0] == result(second).split()[0] == "2000.0"
    assert len(list(tmp_path.iterdir())) == 2
    for entry in tmp_path.iterdir():
        content = bytearray(entry.read_bytes())
        content[len(content) // 4] ^= 0xFF
        entry.write_bytes(content)
    assert result(launch(tmp_path)) == "2000.0 2"
    assert result(launch(tmp_path)) == "2000.0 0"


def test_a_cache_that_cannot_be_written_is_done_without(tmp_path):
    (tmp_path / "file").touch()  # Unlike permissions, this stops root too.
    assert result(launch(tmp_path / "file" / "cache")) == "2000.0 2"


def test_new_parameters_and_thresholds_compile_nothing(monkeypatch):
    model = mmo.Model({"x": "a"}, {"a": 1})
    mmo.simulate(model, {"x": 0}, 9, until="x > 1")
    monkeypatch.setattr(_numeric, "_object_code", None)
    assert mmo.simulate(model.with_parameters(a=2), {"x": 0}, 9, until="x > 3").t[-1] == pytest.approx(1.5)


def test_compiling_leaves_the_users_settings_as_they_were():
    before = numba.config.LOOP_VECTORIZE, gc.isenabled()
    with pytest.raises(numba.TypingError):
        _native.lean_kernel(lambda x: x.no_such_field)(1.0)
    assert (numba.config.LOOP_VECTORIZE, gc.isenabled()) == before == (1, True)


WARM_START = """
import sys
import mmo_core as mmo

equations = {"x": "(x - x^3/3 - y)/0.05", "y": "x - z", "z": "0.05*(-0.42 - y - 2*(x + 1))"}
model = mmo.Model(equations, fast=["x"])
run = mmo.simulate(model, {"x": -2, "y": 0, "z": -1}, 400, until="x > 9")
(node, *_) = mmo.folded_singularities(model, box={"x": (-3, 3), "y": (-2, 2), "z": (-2, 0)})
print(mmo.signature(run, "x", 0, discard=200), node.kind, run.t[-1], "numba.np.arraymath" in sys.modules)
"""


def test_cached_inner_loops_run_without_loading_the_compiler():
    runs = [subprocess.check_output([sys.executable, "-c", WARM_START], text=True) for _ in range(2)]
    assert runs[1].split() == ["1^3", "node", "400.0", "False"]


def test_the_key_covers_every_file_whose_values_reach_compiled_code():
    package = Path(mmo.__file__).parent
    modules = [
        importlib.import_module(".".join(path.relative_to(package.parent).with_suffix("").parts))
        for path in package.glob("*/_[a-z]*.py")
        if path.parent.name != "book"
    ]
    # Any file that assigns a name at its top level may be where an imported value was made.
    homes = defaultdict(set)
    for module in modules:
        for statement in ast.parse(Path(module.__file__).read_text(encoding="utf-8")).body:
            if isinstance(statement, ast.FunctionDef):
                names = [statement.name]
            elif isinstance(statement, ast.Assign | ast.AnnAssign):
                stored = (x for x in ast.walk(statement) if isinstance(getattr(x, "ctx", None), ast.Store))
                names = [x.id for x in stored if isinstance(x, ast.Name)]
            else:
                continue
            for name in filter(vars(module).__contains__, names):
                homes[name, id(vars(module)[name])].add(Path(module.__file__))
    kernels = {x.py_func for module in modules for x in vars(module).values() if hasattr(x, "py_func")}
    needed = set()
    for function in kernels:
        keyed = set(_native.source_files(function))
        for name in set(function.__code__.co_names) & set(function.__globals__):
            value = function.__globals__[name]
            if files := homes[name, id(value)]:
                assert files & keyed, f"{function.__name__} reads {name}"
                needed |= files
            if hasattr(value, "py_func"):
                assert set(_native.source_files(value.py_func)) <= keyed
    assert package / "simulation/_tableau.py" in needed


@pytest.mark.parametrize(
    "change",
    [
        "del compiler.CompileResult._reduce, compiler.CompileResult._rebuild",
        "import numba.core.ccallback; del codegen.CPUCodegen.magic_tuple, caching.NullCache",
        "del cpu._options_mixin._nrt",
    ],
)
def test_a_change_in_numbas_internals_costs_only_the_cache(tmp_path, change):
    program = f"from numba.core import caching, codegen, compiler, cpu\n{change}\n{PROGRAM}"
    environment = os.environ | {"MMO_CACHE_DIR": str(tmp_path)}
    assert subprocess.check_output([sys.executable, "-c", program], env=environment).split()[0] == b"2000.0"
