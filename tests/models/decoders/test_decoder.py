import shlex
from dataclasses import replace

import click
import numpy as np
import pytest

from rtdenoise import Denoiser, WindowModel
from rtdenoise.cli.options import settings_options
from rtdenoise.errors import InputError
from rtdenoise.models.decoders.decoder import Decoder
from rtdenoise.models.decoders.preprocessing import Preprocessing
from rtdenoise.models.model_file import load_model
from rtdenoise.montage.channels import kind_of
from tests.training.decoders.helpers import untrained_decoder

LABELS = ["C3", "Cz", "C4", "VEOG"]
MOTOR = {"band": (4, 38), "order": 6, "zscore": True}


def chain(labels=LABELS, sfreq=250, **settings):
    return Denoiser(sfreq, labels, model=None, **settings)


def chain_from_flags(labels, flags):
    """What `run` builds from a stream with these labels."""

    @click.command()
    @settings_options
    def build(settings):
        names, kinds = settings.montage(labels, [kind_of(label) for label in labels])
        return Denoiser(250, names, kinds=kinds, **settings.denoiser_arguments())

    return build(shlex.split(flags), standalone_mode=False)


def test_channels_are_found_by_label():
    model = untrained_decoder(chain())
    rows = np.random.default_rng(0).normal(size=(64, 4))
    expected = Decoder(model, chain(), "cpu").probabilities(rows)
    assert expected.sum() == pytest.approx(1)

    shuffled = Decoder(model, chain(["VEOG", "c4", "TRIGGER", "C3", "Cz"]), "cpu")
    np.testing.assert_array_equal(shuffled.probabilities(rows[:, [3, 2, 3, 0, 1]]), expected)
    assert not np.allclose(shuffled.probabilities(rows[:, [3, 0, 3, 2, 1]]), expected)


@pytest.mark.parametrize(
    ("trained", "labels", "given"),
    [
        (MOTOR, LABELS, ""),
        ({"order": 6}, LABELS, ""),
        ({"band": None, "notch": None}, LABELS, "--zscore --reference average"),
        ({"band": (0.5, None), "notch": [50], "reference": "average"}, LABELS, ""),
        (MOTOR, [*LABELS, "P z", "HEOG"], ""),
        ({}, LABELS, "--eog none"),
        ({}, LABELS, "--eeg C3"),
        ({"eog": ["Cz"]}, LABELS, ""),
        ({"eog": []}, LABELS, ""),
    ],
)
def test_the_flags_in_the_error_make_the_run_fit(trained, labels, given):
    model, given = untrained_decoder(chain(**trained)), f"--model none {given}"
    with pytest.raises(InputError, match="Run with: ") as refusal:
        Decoder(model, chain_from_flags(labels, given), "cpu")
    flags = str(refusal.value).partition("Run with: ")[2]
    assert Decoder(model, chain_from_flags(labels, f"{given} {flags}"), "cpu").window == 64


def test_the_error_names_what_differs():
    with pytest.raises(InputError) as refusal:
        Decoder(untrained_decoder(chain(**MOTOR)), chain(), "cpu")
    assert str(refusal.value) == (
        "The decoder was trained with other settings (band, zscore, order). Run with: "
        '--band 4 38 --order 6 --notch "50,60" --reference none --zscore --model none'
    )


@pytest.mark.parametrize(
    ("stream", "message"),
    [({"sfreq": 256}, "250 Hz and the stream runs at 256"), ({"labels": 4}, "lacks .*: C3, Cz")],
)
def test_another_rate_or_montage_is_refused(stream, message):
    with pytest.raises(InputError, match=message):
        Decoder(untrained_decoder(chain()), chain(**stream), "cpu")


def test_a_decoder_without_labels_reads_the_only_eeg_channel():
    model = untrained_decoder(chain(["A"]))
    model = replace(model, info=model.info | {"eeg": None})
    rows = np.random.default_rng(0).normal(size=(64, 2))
    np.testing.assert_array_equal(
        Decoder(model, chain(["TRIGGER", "Pz"]), "cpu").probabilities(rows),
        Decoder(model, chain(["Oz"]), "cpu").probabilities(rows[:, 1:]),
    )
    with pytest.raises(InputError, match="--eeg C3 --eog none"):
        Decoder(model, chain(), "cpu")


def test_other_files_are_refused():
    model = untrained_decoder(chain())
    with pytest.raises(InputError, match="another kind"):
        Decoder(replace(model, architecture="lstm"), chain(), "cpu")
    with pytest.raises(InputError, match="does not describe"):
        Decoder(replace(model, info={}), chain(), "cpu")


def test_the_cleaning_model_counts_by_its_weights(tmp_path):
    def behind(name):
        denoiser = chain()
        denoiser.model = tmp_path / name
        return Preprocessing.of(denoiser)

    untrained_decoder(chain()).save(tmp_path / "first")
    load_model(tmp_path / "first").save(tmp_path / "moved")
    untrained_decoder(chain(), window=96).save(tmp_path / "other")
    assert behind("first").differences(behind("moved")) == []
    assert behind("first").differences(behind("other")) == ["model"]
    assert behind("first").differences(Preprocessing.of(chain())) == ["model"]


def test_an_own_cleaning_model_is_a_setting_like_any_other():
    own = Denoiser(250, LABELS, model=WindowModel(np.tanh), budget_ms=300)
    assert Decoder(untrained_decoder(own), own, "cpu").window == 64
    with pytest.raises(InputError, match=r"other settings \(model\)"):
        Decoder(untrained_decoder(chain()), own, "cpu")


def test_new_weights_under_a_shipped_name_only_warn(caplog):
    denoiser = Denoiser(250, LABELS)
    model = untrained_decoder(denoiser)
    model.info["preprocessing"] |= {"model": "default", "model_digest": "of an earlier release"}
    Decoder(model, denoiser, "cpu")
    Decoder(model, Denoiser(250, LABELS, model="steering-2"), "cpu")
    assert "other weights of the model 'default'" in caplog.text
