"""A read-only installation with no home. Files stand where folders are needed, which stops even root."""

import os
import subprocess
import sys

import pytest

CODE = """
from cses.kernels.jit import kernel

@kernel
def double(x):
    return 2 * x

print(double(21), len(double.stats.cache_hits))
"""


@pytest.fixture
def run(tmp_path):
    (tmp_path / "kernel.py").write_text(CODE)
    (tmp_path / "temporary").mkdir()
    for name in ("__pycache__", "home"):
        (tmp_path / name).touch()
    variables = {name: value for name, value in os.environ.items() if name not in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME")}
    variables |= {"HOME": str(tmp_path / "home"), "TMPDIR": str(tmp_path / "temporary")}
    return lambda: subprocess.check_output([sys.executable, "kernel.py"], cwd=tmp_path, env=variables, text=True)


def test_kernels_are_cached_among_temporary_files_unless_others_may_write_there(run, tmp_path):
    assert run() == "42 0\n"
    assert run() == "42 1\n"
    (folder,) = (tmp_path / "temporary").iterdir()
    folder.chmod(0o777)
    assert run() == "42 0\n"
