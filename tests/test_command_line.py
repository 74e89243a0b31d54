"""`--version`, the ways to give `export` its month, and output that must be whole."""

import os
import signal
import subprocess
import sys
import tomllib
from subprocess import PIPE

import pytest

from tests.markdown import ROOT


def citygate(*args):
    done = subprocess.run([sys.executable, "-m", "citygate", *args], capture_output=True, text=True)
    return done.returncode, done.stdout + done.stderr


def test_version_is_that_of_the_distribution():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    assert citygate("--version") == (0, f"citygate {version}\n")


@pytest.mark.parametrize(
    ("month", "code", "words"),
    [
        ("", 2, "Name a month"),
        ("2024-13", 2, "is not a month"),
        ("2024-01 --month 2024-02", 2, "Name one month"),
        # These get as far as looking for a system.
        ("2024-01", 1, "No system to talk to"),
        ("--month 2024-01", 1, "No system to talk to"),
        ("2024-01 --month 2024-01", 1, "No system to talk to"),
    ],
)
def test_export_takes_one_month_as_an_argument_or_a_flag(month, code, words, tmp_path):
    exit_code, output = citygate("export", *month.split(), "--out", tmp_path)
    assert exit_code == code and words in output


def test_long_output_is_whole_though_the_command_is_paused_while_it_waits_to_write():
    """As after Ctrl-Z in a pager, with the setting that the Docker image has."""
    code = "from citygate.cli import main; main.app = lambda **_: print('x' * 10**6); main.main()"
    environment = os.environ | {"PYTHONUNBUFFERED": "1"}
    with subprocess.Popen([sys.executable, "-c", code], stdout=PIPE, env=environment) as process:
        first = process.stdout.read(1)
        process.send_signal(signal.SIGSTOP)
        os.waitpid(process.pid, os.WUNTRACED)
        process.send_signal(signal.SIGCONT)
        assert len(first + process.stdout.read()) == 10**6 + 1
    assert process.returncode == 0
