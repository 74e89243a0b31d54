"""The contracts as a distribution of their own."""

import json
import subprocess
import sys
import tomllib

import pytest

from citygate_contracts import spec
from tests.markdown import ROOT, blocks


def run(*command, code=0):
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == code, done.stdout + done.stderr
    return done.stdout + done.stderr


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """The Python of a new environment, after `pip install ./contracts`."""
    folder = tmp_path_factory.mktemp("environment")
    run(sys.executable, "-m", "venv", "--without-pip", folder)
    pip(folder / "bin/python", "install", "-c", ROOT / "constraints.txt", ROOT / "contracts")
    return folder / "bin/python"


def pip(python, *args):
    return run(
        sys.executable, "-m", "pip", "--disable-pip-version-check", "--python", python, *args
    )


def test_they_have_citygates_version_and_ask_for_its_pydantic_only():
    whole, alone = (
        tomllib.loads((folder / "pyproject.toml").read_text())["project"]
        for folder in (ROOT, ROOT / "contracts")
    )
    assert alone["version"] == whole["version"] == spec.asyncapi()["info"]["version"]
    (needed,) = alone["dependencies"]
    assert needed.startswith("pydantic>") and needed in whole["dependencies"]


def test_alone_they_run_their_example_and_give_the_schemas(installed):
    assert "yaml" not in pip(installed, "list").lower()
    (example,) = blocks("contracts/README.md", "python")
    assert run(installed, "-c", example).startswith("""gas.meter-reads b'{""")
    script = "import json, citygate_contracts.spec as s; print(json.dumps(s.schemas()))"
    assert json.loads(run(installed, "-c", script)) == spec.schemas()


def test_a_command_says_what_to_do_when_they_were_uninstalled_from_under_it():
    script = """
import sys

class Uninstalled:
    def find_spec(name, *_):
        if name == "citygate_contracts":
            raise ModuleNotFoundError(name=name)

sys.meta_path.insert(0, Uninstalled)
import citygate.__main__
"""
    output = run(sys.executable, "-c", script, "tariff", "show", code=1)
    assert output.count("\n") == 1 and "--force-reinstall" in output
