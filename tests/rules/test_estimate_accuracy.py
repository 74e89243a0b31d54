import pytest

from benchmarks.estimates import SCALED, error, load
from citygate.tariffs.loading import parse_tariff


@pytest.mark.parametrize(("gap", "at_most"), [(1, 13), (5, 16)])
def test_scaled_estimates_of_real_meters_are_within_their_target(shared, gap, at_most):
    reads = load(shared / "data" / "campus-daily-kwh-2018.csv")
    assert error(reads, parse_tariff(SCALED), gap) <= at_most
