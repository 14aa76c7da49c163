"""`hpcdual_job` of site.sh, with stand-ins for the launcher."""

import sys

import pytest

from tests.launch import ROOT, finish, start


@pytest.mark.parametrize(("launcher", "status"), [("env", 0), ("true", 1)])
def test_a_launcher_that_starts_nothing_fails_the_job(launcher, status, tmp_path):
    command = ["bash", "-c", f'source "{ROOT}/jobscripts/site.sh" && hpcdual_job --help']
    job = finish(start(command, {"HPCDUAL_LAUNCHER": launcher, "HPCDUAL_VENV": sys.prefix}, tmp_path), status)
    assert ("started no task" in job.stderr) == bool(status)
    assert not list(tmp_path.iterdir())
