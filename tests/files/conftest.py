import csv
import io
import re
import shlex
import shutil
from dataclasses import dataclass
from pathlib import Path

import pytest
import typer
from typer.testing import CliRunner

from citygate.cli import files
from citygate.errors import CitygateError

CASE = Path(__file__).parents[1] / "cases" / "three-accounts-2024-11"


@dataclass
class Run:
    code: int
    out: str
    err: str

    def rows(self, *columns):
        assert self.code == 0, self.err
        found = csv.DictReader(io.StringIO(self.out))
        return [",".join(row[name] for name in columns) for row in found]

    def refusal(self):
        assert (self.code, self.out) == (2, ""), self.out + self.err
        return self.err

    def remedy(self):
        """The first flag that the refusal advises."""
        return shlex.split(
            re.search(r'--(map|set|as) ("[^"]*"|[\w=-]+(\.\d+)?)', self.refusal())[0]
        )


@pytest.fixture(scope="session")
def citygate():
    app = typer.Typer()
    files.register(app)

    def run(*args):
        result = CliRunner().invoke(app, list(map(str, args)))
        if isinstance(error := result.exception, CitygateError):
            return Run(error.exit_code, result.stdout, f"{result.stderr}{error}")
        if error and not isinstance(error, SystemExit):
            raise error
        return Run(result.exit_code, result.stdout, result.stderr)

    return run


@pytest.fixture
def read(citygate, tmp_path):
    """`citygate read` on a file with this name and content."""

    def run(name, content, *flags):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return citygate("read", tmp_path / name, *flags)

    return run


@pytest.fixture
def case(tmp_path):
    """A copy of a month's inputs, to change."""
    return Path(shutil.copytree(CASE, tmp_path / "case", ignore=shutil.ignore_patterns("expected")))


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.fixture
def settle(citygate, out):
    return lambda folder, *flags: citygate(
        "settle", folder, "--out", out, "--no-statements", *flags
    )


@pytest.fixture
def assert_expected(out):
    def check(case=CASE):
        for name in ("ledger.csv", "days.csv", "trade-decisions.csv"):
            assert (out / name).read_bytes() == (case / "expected" / name).read_bytes()

    return check
