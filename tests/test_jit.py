"""Kernels are compiled once, and again whenever anything that they call has changed."""

import shutil

from tests.launch import ROOT, run_python

CALLER = """
from hpcdual.callee import number
from hpcdual.jit import kernel

@kernel
def answer():
    return number()
"""
CALLEE = "from hpcdual.jit import inline\n\n@inline\ndef number():\n    return {}\n"
CALL = "from hpcdual.caller import answer; print(answer(), len(answer.stats.cache_hits))"


def test_the_cache_is_reused_follows_a_callee_in_another_file_and_may_be_unwritable(tmp_path):
    package = tmp_path / "hpcdual"
    package.mkdir()
    for name in ("jit.py", "cache_folder.py"):
        shutil.copy(ROOT / "hpcdual" / name, package)
    (package / "__init__.py").touch()
    (package / "caller.py").write_text(CALLER)

    def call(number, cache="cache"):
        (package / "callee.py").write_text(CALLEE.format(number))
        env = {"PYTHONPATH": str(tmp_path), "HPCDUAL_CACHE": str(tmp_path / cache)}
        return run_python(CALL, env=env | {"PYTHONDONTWRITEBYTECODE": "1"}, cwd=tmp_path).stdout.split()

    assert [call(1), call(1), call(2)] == [["1", "0"], ["1", "1"], ["2", "0"]]
    assert call(2, cache="hpcdual/caller.py/below-a-file") == ["2", "0"]
