"""Which recordings the GAN trains, validates and is tested on."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from rtdenoise.errors import InputError
from rtdenoise.training.denoisers import scalp_mixtures, wgan_records
from rtdenoise.training.denoisers.eegdenoisenet import Part
from rtdenoise.training.denoisers.wgan_records import Record


class Corpus:
    """A folder of recordings, split by person; with fewer than three people, split in time."""

    def __init__(self, folder: Path) -> None:
        self._mixture_folder = scalp_mixtures.locate(folder)
        self._people = wgan_records.find(
            folder if self._mixture_folder is None else self._mixture_folder / "eegmat"
        )
        self.by_person = len(self._people) >= 3

    @property
    def everyone(self) -> list[str]:
        return list(self._people)

    def people(self, part: Part) -> list[str]:
        return scalp_mixtures.share_out(self.everyone, part) if self.by_person else self.everyone

    def read(
        self,
        part: Part,
        labels: Sequence[str] = (),
        *,
        whole: Sequence[str] = (),
        copies: int = 1,
        seed: int = 0,
    ) -> Iterator[Record]:
        """The records of a part, or all trials of the people in `whole`.

        Without `labels`, the first recording's are used. Each clean one gives `copies` mixtures.
        """
        folder = self._mixture_folder
        rng = np.random.default_rng([seed, len(part)])  # The parts' names differ in length.
        artifacts = None if folder is None else scalp_mixtures.Artifacts(folder, part)
        for person in whole or self.people(part):
            for path in self._people[person]:
                record = wgan_records.read(path, person, labels)
                labels = record.labels
                if len(record.onsets) < 3:
                    raise InputError(f"{path} has fewer than 3 trials. Move it out of the folder.")
                if not (whole or self.by_person):
                    onsets = scalp_mixtures.share_out(record.onsets.tolist(), part)
                    record = replace(record, onsets=np.array(onsets))
                if artifacts is None:
                    yield record
                else:
                    yield from (artifacts.add_to(record, rng) for _ in range(copies))
