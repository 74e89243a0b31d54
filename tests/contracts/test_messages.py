import json
import re
import subprocess
import sys
from pathlib import Path

import jsonschema
import pytest

from citygate.settings import Settings
from citygate_contracts import INPUTS, OUTPUTS, InvalidMessageError, decode, parse_fact, spec

ROOT = Path(__file__).parents[2]


def example(name, **changes):
    return INPUTS[name].model.model_json_schema()["examples"][0] | changes


def test_the_generated_contracts_are_current():
    for name, text in spec.documents().items():
        assert (ROOT / "contracts" / name).read_text() == text, "run `make contracts`"


@pytest.mark.parametrize("topic", spec.schemas())
def test_each_example_fits_its_schema_and_each_topic_is_documented(topic):
    schema = spec.schemas()[topic]
    jsonschema.validate(schema["examples"][0], schema)
    assert f"`{topic}`" in (ROOT / "docs" / "topics.md").read_text()
    if topic in OUTPUTS:
        OUTPUTS[topic].model_validate(schema["examples"][0])


@pytest.mark.parametrize("name", INPUTS)
def test_a_fact_survives_the_wire_and_a_void_needs_only_its_key(name):
    kind = INPUTS[name]
    fact = parse_fact(kind, example(name, unknown_field=1))
    assert parse_fact(kind, decode(fact.to_bytes())) == fact
    void = {field: value for field, value in example(name).items() if field in fact.KEY}
    jsonschema.validate(void | {"void": True}, spec.schemas()[kind.topic])
    assert parse_fact(kind, void | {"void": True, "quantity": "junk"}).key == fact.key


@pytest.mark.parametrize(
    ("name", "field", "value"),
    [
        ("enrollments", "end", "2022-10-31"),
        ("enrollments", "service_class", 5),
        ("meter-reads", "quantity", True),
        ("meter-reads", "quantity", "1_000"),
        ("meter-reads", "quantity", "1e10"),
        ("meter-reads", "gas_day", "2022-02-30"),
        ("meter-reads", "gas_day", 1671753600),
        ("meter-reads", "heat_factor", "1037"),
        ("meter-reads", "received_at", "2022-12-24T14:00:00"),
        ("meter-reads", "received_at", "0001-01-01T00:00:00+14:00"),
        ("meter-reads", "revision", 1.5),
        ("meter-reads", "service_point_id", "\ud800"),
        ("meter-reads", "unit", None),
        ("meter-reads", "void", "maybe"),
        ("interval-reads", "end", "2022-12-24T11:00:01-05:00"),
        ("register-reads", "register", "100000"),
        ("index-prices", "low", "7.41"),
        ("ofo-notices", "tolerance", 5),
        ("ofo-notices", "tolerance", "-0.1"),
        ("ofo-notices", "penalty_per_dth", -1),
        ("ofo-notices", "account_id", 7),
        ("trades", "unit", "ccf"),
        ("trades", "quantity", 0),
        ("trades", "month", "2022-13"),
        ("pipeline-penalties", "amount", "1.001"),
        ("balancing-costs", "annual_therms", 0),
        ("transition-costs", "unreleased_capacity_dth", "4000"),
        ("capacity-customers", "new_load_dth", "901"),
    ],
)
def test_an_invalid_message_names_the_field_at_fault(name, field, value):
    raw = json.dumps(example(name, **{field: value})).encode()
    with pytest.raises(InvalidMessageError, match=f"^{field} ") as caught:
        parse_fact(INPUTS[name], decode(raw))
    assert caught.value.faults[0].field == field


def test_the_contracts_import_alone():
    check = "import sys, citygate_contracts; assert not {'citygate', 'yaml'} & set(sys.modules)"
    assert subprocess.run([sys.executable, "-c", check]).returncode == 0


def test_every_setting_is_documented():
    page = "".join(
        (ROOT / "docs" / name).read_text() for name in ("configuration.md", "security.md")
    )
    assert [
        name for name in Settings.model_fields if not re.search(rf"CITYGATE_{name.upper()}\b", page)
    ] == []
