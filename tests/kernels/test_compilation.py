"""A Numba that lacks one of the private parts still gives the same figures."""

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
