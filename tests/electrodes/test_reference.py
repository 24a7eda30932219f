import numpy as np
import pytest

from rtdenoise import Denoiser
from tests.signals import noise, rms, stream

OTHERS = ["F3", "F4", "P3", "P4"]


def referenced(last, data, sizes=(1 << 30,), **settings):
    denoiser = Denoiser(250, [*OTHERS, last], **{"model": None, "reference": "average"} | settings)
    return stream(denoiser, data, sizes)


@pytest.fixture
def data():
    return noise(1000, 5) * [1, 1, 1, 1, 0]


@pytest.mark.parametrize("label", ["VREF", "Ref", "EEG Cz-REF", "FCz", "M1", "E129"])
@pytest.mark.parametrize("zero_uv", [0, 0.015])
def test_a_stored_reference_becomes_minus_the_mean(data, label, zero_uv):
    data[:, 4] = zero_uv
    plain = referenced(label, data, reference=None)
    expected = plain - plain.mean(axis=1, keepdims=True)
    np.testing.assert_allclose(referenced(label, data)[100:], expected[100:], atol=1e-9)


@pytest.mark.parametrize("settings", [{"repair": True}, {"model": "default"}])
def test_neither_repair_nor_the_model_changes_it(data, settings):
    plain = referenced("Cz", data, reference=None, model=settings.get("model"))
    expected = -plain[100:, :4].sum(axis=1) / 5
    assert rms(referenced("Cz", data, **settings)[100:, 4] - expected) < 0.05 * rms(expected)


@pytest.mark.parametrize(
    ("label", "values", "bads"),
    [
        ("C3", 0, []),
        ("EEG C3-REF", 0, []),
        ("Cz", 187_500, []),
        ("Cz", np.nan, []),
        ("Cz", np.r_[noise(20, 1, 0.01)[:, 0], np.zeros(980)], []),
        ("Cz", 0, ["Cz"]),
    ],
    ids=["no usual place", "only against REF", "railed", "missing", "died", "marked bad"],
)
def test_a_dead_electrode_stays_flat(data, label, values, bads):
    data[:, 4] = values
    cleaned = referenced(label, data, bads=bads)[100:]
    assert rms(cleaned[:, 4]) < 0.01
    np.testing.assert_allclose(cleaned[:, :4].sum(axis=1), 0, atol=1e-9)


def test_zeros_that_are_left_out_get_one_warning_that_names_them(data, caplog):
    referenced("C3", data, [50])
    (message,) = caplog.messages
    assert "C3" in message
    assert "REF" in message


def test_it_is_found_after_a_start_with_only_zeros_whatever_the_chunks(data):
    data[:300], data[:500, 1], data[900:, 4] = 0, 0, noise(100, 1)[:, 0]
    whole = referenced("Cz", data)
    assert rms(whole[600:900, 4]) > 1
    np.testing.assert_array_equal(referenced("Cz", data, [1, 7]), whole)
