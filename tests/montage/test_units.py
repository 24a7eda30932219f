import pytest

from rtdenoise.montage.units import MICROVOLTS_PER, unit_misfit
from tests.signals import noise


@pytest.mark.parametrize(
    ("true_unit", "read_as", "expected"),
    [
        ("mV", "mV", None),
        ("V", "uV", ("small", "V")),
        ("mV", "V", ("large", "mV")),
        ("uV", "V", ("large", "uV")),
        ("nV", "uV", ("large", "nV")),
    ],
)
def test_the_true_unit_is_named(true_unit, read_as, expected):
    numbers, factor = noise(500, 3) / MICROVOLTS_PER[true_unit], MICROVOLTS_PER[read_as]
    assert unit_misfit(numbers * factor, factor) == expected


def test_no_unit_is_named_if_none_fits_better():
    assert unit_misfit(1000 * noise(500, 3), MICROVOLTS_PER["nV"]) == ("large", None)
