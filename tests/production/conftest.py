import os
import shlex

import pytest

from tests.launch import call_hpcdual
from tests.production.toy_scan import use_toy
from tests.storage.toy import ToyChain

POINT = "--group SU3 --lattice 4x4 --beta 1 --mass 0.2 --thermalization 2 --sweeps 6"


@pytest.fixture
def toy(monkeypatch, tmp_path):
    """`hpcdual run -o tmp_path FLAGS` with the toy chain; at POINT, unless it is to be `bare`."""

    def run(flags="", *, bare=False, make=ToyChain, status=0):
        monkeypatch.setattr(os, "fsync", lambda descriptor: None)
        use_toy(monkeypatch.setattr, make)
        words = shlex.split(flags if bare else f"{POINT} {flags}")
        return call_hpcdual("run", "-o", tmp_path, *words, status=status)

    return run
