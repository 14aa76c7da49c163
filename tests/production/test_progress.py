"""A bar on a terminal, and in a log few plain lines with a sound estimate."""

import os
import pty
import subprocess
import termios
import time
from contextlib import suppress

import pytest

from hpcdual.production.progress import Progress, format_duration
from tests.launch import python_command

SHOW = """
from hpcdual.production.progress import Progress
with Progress(200, done=50, label="point") as progress:
    progress.update(200)
"""


def play(monkeypatch, progress_at, seconds, **options):
    now = [0.0]
    monkeypatch.setattr(time, "monotonic", lambda: now[0])
    with Progress(**options) as progress:
        for now[0] in seconds:
            progress.update(progress_at(now[0]))


def test_the_estimate_counts_only_the_work_of_this_job(monkeypatch, capsys):
    play(monkeypatch, lambda t: 5000 + 2 * t, range(1, 11), total=10000, done=5000, label="a")
    assert capsys.readouterr().err.splitlines() == [
        "a: 5010/10000 sweeps (50%), 2.00 a second, about 41 min 35 s left",
        "a: 5020/10000 sweeps (50%), 2.00 a second, about 41 min 30 s left",
    ]


def test_a_week_makes_a_short_log(monkeypatch, capsys):
    play(monkeypatch, lambda t: t, range(0, 604800, 20), total=604800)
    assert 900 < len(capsys.readouterr().err.splitlines()) < 1100


def test_other_ranks_are_silent(monkeypatch, capsys):
    play(monkeypatch, lambda t: t, range(100), total=100, show=False)
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize("ranks", [None, 1])
def test_a_terminal_gets_a_bar_and_a_log_does_not(ranks):
    command, environment = python_command("-c", SHOW, ranks=ranks), dict(os.environ)
    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 80))
    subprocess.run(
        command, stdin=subprocess.DEVNULL, stderr=terminal, env=environment, check=True, timeout=120
    )
    os.close(terminal)
    shown = b""
    with suppress(OSError), open(screen, "rb", buffering=0) as stream:
        while more := stream.read(4096):
            shown += more
    assert b"\rpoint: 100%|" in shown and b"200/200 sweeps" in shown
    logged = subprocess.run(
        command, stdin=subprocess.DEVNULL, capture_output=True, env=environment, timeout=120
    )
    assert logged.returncode == 0 and b"\r" not in logged.stderr


@pytest.mark.parametrize(
    ("seconds", "text"), [(0.2, "0 s"), (59.7, "1 min 00 s"), (7620, "2 h 07 min"), (349200, "4 d 01 h")]
)
def test_durations_are_given_in_two_units(seconds, text):
    assert format_duration(seconds) == text
