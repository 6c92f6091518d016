import gc

import pytest

from tests.support import TMI_TOML

gc.set_threshold(50_000)  # random contracts make many worksheets, each of many small objects


@pytest.fixture
def basis_file(tmp_path):
    path = tmp_path / "basis.toml"
    path.write_text(TMI_TOML)
    return path
