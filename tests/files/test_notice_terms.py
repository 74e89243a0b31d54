"""The columns in which an OFO notice gives its own terms."""

import pytest
from typer.testing import CliRunner

from citygate.cli.main import app


def read(tmp_path, header, cells):
    path = tmp_path / "notices.csv"
    path.write_text(f"Notice,Type,Start,{header}\nN1,I,2025-02-03,{cells}\n")
    result = CliRunner().invoke(app, ["read", str(path), "--as", "ofo-notices"])
    return result.output + str(result.exception or "")


@pytest.mark.parametrize(
    ("header", "cell"), [("Tolerance", "0.05"), ("Tolerance", "5%"), ("Tolerance (%)", "5")]
)
def test_a_notices_terms_in_usual_wordings(tmp_path, header, cell):
    assert ",0.05,25,C," in read(tmp_path, f"{header},Penalty ($/Dth),Account", f"{cell},$25,C")


@pytest.mark.parametrize(
    ("header", "cell", "cause"),
    [
        ("Tolerance", "5", "5% is 0.05"),
        ("Tolerance (%)", "1", "may be a share or a percentage"),
        ("Penalty ($/therm)", "2.5", "is not in dth"),
    ],
)
def test_terms_that_could_be_misread_are_refused(tmp_path, header, cell, cause):
    assert cause in read(tmp_path, header, cell)
