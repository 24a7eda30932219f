import numpy as np
import pytest

from rtdenoise.errors import InputError
from rtdenoise.models.model_file import load_model
from rtdenoise.models.published.classifier import ArtifactClassifier
from tests.training.denoisers.helpers import noise, random_model


@pytest.mark.parametrize("sfreq", [128, 250, 1000])
@pytest.mark.parametrize(("loud", "faint"), [("EOG", "EMG"), ("EMG", "EOG")])
def test_the_largest_artifact_decides_at_any_rate(sfreq, loud, faint):
    classifier = ArtifactClassifier(load_model("artifact-classifier"), sfreq)
    channels = [noise(kind, classifier.window, sfreq) for kind in (faint, loud)]
    probabilities = classifier.classify(np.column_stack(channels) * [1, 80])
    assert probabilities[loud.lower()] > 0.9
    assert sum(probabilities.values()) == pytest.approx(1)


def test_silence_is_neither():
    classifier = ArtifactClassifier(load_model("artifact-classifier"), 250)
    assert classifier.classify(np.zeros((500, 2))) == {"eog": 0, "emg": 0}


def test_another_kind_of_model_or_too_low_a_rate_is_refused():
    with pytest.raises(InputError, match="cannot classify"):
        ArtifactClassifier(random_model("lstm"), 250)
    with pytest.raises(InputError, match="up to 40 Hz"):
        ArtifactClassifier(load_model("artifact-classifier"), 64)
