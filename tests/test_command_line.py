"""`--version`, and the ways to give `export` its month."""

import subprocess
import sys
import tomllib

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
