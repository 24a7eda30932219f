import numpy as np
import pytest

from rtdenoise.live.boards.packet_counter import PacketCounter

N = np.arange(1800)
COUNTERS = {
    "Cyton": (N % 256, None),
    "Daisy": ((2 * N + 1) % 256, None),
    "Muse": ((65500 + N // 12) % 65536, None),
    "Ganglion": (100 + N // 2 % 100, 100),
    "Unicorn": (N + 1, None),
    "a short range": (N % 60, None),
}


def losses(counts, modulus=None, n_chunks=1):
    counter = PacketCounter(modulus)
    chunks = np.array_split(counts.astype(float), n_chunks)
    lost = np.concatenate([counter.lost_before(chunk) for chunk in chunks])
    return {int(row): lost[row] for row in np.flatnonzero(lost)}


@pytest.mark.parametrize("n_chunks", [1, 400])
@pytest.mark.parametrize("board", COUNTERS)
def test_each_loss_is_found_on_its_sample_also_across_a_wrap(board, n_chunks):
    counts, modulus = COUNTERS[board]
    assert losses(counts, modulus, n_chunks) == {}
    kept = np.delete(counts, np.r_[600:612, 1008:1044])
    assert losses(kept, modulus, n_chunks) == {600: 12, 996: 36}


def test_a_ganglions_uncompressed_packet_is_no_loss():
    assert losses(np.tile(np.r_[0, np.repeat(np.arange(101, 201), 2)], 4), 100) == {}


@pytest.mark.parametrize(
    "counts", [0 * N, np.nan * N, np.random.default_rng(0).integers(0, 256, 500)]
)
def test_a_row_that_does_not_count_shows_no_loss(counts):
    assert losses(counts) == {}
