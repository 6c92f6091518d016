"""Compiling is safe with a Numba that lacks a private part, and with files that change under it."""

import os
import shutil
import subprocess
import sys

import pytest

from kernels import compilation
from tests.support import ENDOWMENT, ROOT, value_one


def after(removal, script):
    prelude = "from numba.core import caching, cpu\n"
    done = subprocess.run(
        [sys.executable, "-c", f"{prelude}{removal}\n{script}"], cwd=ROOT, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


def test_the_installed_numba_has_them_all():
    assert compilation._HAS_INTERNALS


def test_a_valuation_compiled_the_public_way():
    script = "from tests.support import ENDOWMENT, value_one; print(value_one(ENDOWMENT)['reserve'])"
    assert float(after("del caching.IndexDataCacheFile", script)) == value_one(ENDOWMENT)["reserve"]


@pytest.mark.parametrize("removal", ["del cpu._options_mixin._nrt", "del caching.CacheImpl.filename_base"])
def test_other_missing_parts(tmp_path, removal):
    (tmp_path / "doubling.py").write_text(
        "from kernels.compilation import kernel, step\n"
        "add = step(lambda one, other: one + other)\n"
        "@kernel\ndef double(number):\n    return add(number, number)\n"
    )
    script = f"import sys; sys.path.append({str(tmp_path)!r}); import doubling; print(doubling.double(21))"
    assert after(removal, script) == "42"


@pytest.fixture
def after_an_upgrade(tmp_path):
    """Runs a script on a copy of the package, one of whose files changes once the process has begun."""
    shutil.copytree(ROOT / "kernels", tmp_path / "kernels", ignore=shutil.ignore_patterns("__pycache__"))
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}

    def run(script, *, upgraded=True):
        upgrade = (
            "print('#', file=open('kernels/projection/lapsing.py', 'a'), flush=True)" if upgraded else ""
        )
        command = [sys.executable, "-c", f"import kernels.compilation\n{upgrade}\n{script}"]
        return subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)

    return run


def test_formulas_of_another_version_are_refused(after_an_upgrade):
    assert "start it again" in after_an_upgrade("import kernels.projection.evaluation").stderr


def test_a_kernel_of_another_version_is_not_cached(after_an_upgrade, tmp_path):
    script = "import numpy, kernels.ordering as o; print(o.order_by(numpy.array([1, 0]), 2).order)"
    assert after_an_upgrade(script).stdout == "[1 0]\n"
    assert not list(tmp_path.rglob("*.nbc"))
    after_an_upgrade(script, upgraded=False)
    assert list(tmp_path.rglob("*.nbc"))
