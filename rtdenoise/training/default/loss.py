"""What training asks of the network: a true result, and a true word about it."""

from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits as cross_entropy

from rtdenoise.models.default import rows
from rtdenoise.training.default.batches import BETA, ERP, MAIN, THETA, Batch

# An error counts by its root mean square in a piece. Unlike the square itself, that pulls as hard
# on a small harm to clean signal as on a large leftover, down to an error of this size.
_HARMLESS = 0.015
_BANDS = (0.85, 0.4, 0.25, 0.45, 0.08)
# Part of it is taken by channel, so that an artifact on one does not excuse harm on another.
_BY_CHANNEL = 0.25
_LEFTOVERS = (0.5, 0.35, 0.1, 0.3, 0.0)
_SMALL, _LARGE_ARTIFACT = (0.2, 0.3, 0.3, 0.6, 1.0), 1.4  # In RMS of the clean signal.
_ALONE = 0.3  # A single channel loses EEG with every blink, so muting counts less there.
_CALM_FRAMES, _CALM = 16, 0.1  # A quarter of a second with less artifact than this is calm.
_FEEDBACK_FRAMES, _FAINT_RHYTHM = 40, 0.15  # In 0.64 s; a share of the band's usual power.
_DISTRUSTED = 0.25  # What the loss of an ERP counts in samples that a study would leave out.
_TOLERANCES = (1.2, 1.3, 0.62, 1.9)  # About the steered filter's, which are set after training.
_VERDICTS, _EVENTS = 0.25, 0.5


class Costs(NamedTuple):
    """Of the share of an artifact that is left, and of the shares of brain signal that are lost."""

    leftover: float
    muting: float
    shrinking: float
    rhythms: float
    meddling: float


def loss_of(piece: Batch, found: Tensor, logits: Tensor, costs: Costs) -> Tensor:
    """`found` is shaped as `piece.artifact`, in µV; `logits` is (N_VERDICTS, frame, channel)."""
    truth, sizes = piece.artifact, piece.streams.sum(1)
    error = truth - found * piece.weights[:, None]

    def by_stream(x: Tensor) -> Tensor:
        return x @ piece.streams.T / sizes

    frame_squares = error.square().mean(2)
    squares = frame_squares.mean(0) * piece.caution**2 + _HARMLESS**2
    errors = _tamed(by_stream(squares).sqrt().lerp(by_stream(squares.sqrt()), _BY_CHANNEL))

    # Least squares alone leaves a part of every blink, which adds up in an average.
    power, left = truth.square().mean((0, 2)), (error * truth).mean((0, 2))
    left = by_stream(left).relu() / (by_stream(power) + power.new_tensor(_SMALL)[:, None] ** 2)
    left = left.new_tensor(_LEFTOVERS) @ left
    # Only large slow artifacts, which are blinks, can be taken out from under the EEG.
    muted = (-error[:, MAIN] * piece.clean[:, MAIN]).mean((0, 1)).relu()
    under_blinks = by_stream(muted * power[ERP] / (power[ERP] + _LARGE_ARTIFACT**2))
    extra = costs.leftover * left + costs.muting * torch.where(sizes > 1, 1, _ALONE) * under_blinks
    extra = extra * piece.has_events

    # Feedback reads a rhythm's power, which a leftover raises and muting lowers.
    rhythms = piece.clean[:, THETA : BETA + 1]
    true, shown = (
        _means_over(x.square().mean(2), _FEEDBACK_FRAMES) + _FAINT_RHYTHM
        for x in (rhythms, rhythms + error[:, THETA : BETA + 1])
    )
    misread = ((shown / true).log().square() + _HARMLESS**2).sqrt()
    extra = extra + costs.rhythms * by_stream(misread.mean((0, 1)))

    # Between artifacts the signal should be left alone, however large the errors around it are.
    found_squares = (found[:, MAIN] * piece.weights[MAIN]).square().mean(1)
    true_squares, found_squares, error_squares = (
        by_stream(_means_over(each, _CALM_FRAMES))
        for each in (truth[:, MAIN].square().mean(1), found_squares, frame_squares[:, MAIN])
    )
    changed = (torch.minimum(found_squares, error_squares) + _HARMLESS**2 / 4).sqrt()
    extra = extra + costs.meddling * (changed / (1 + true_squares / _CALM**2)).mean(0)

    # Twins differ by the probe alone, so what differs in their errors is the probe that was lost.
    slow = error[:, ERP]
    lost = ((slow.index_select(2, piece.twins) - slow) * piece.probe).mean(1)
    sent = piece.probe.square().mean(1)
    usual = by_stream(sent.mean(0)) + 0.01
    tolerances = logits.new_tensor(_TOLERANCES)[:, None, None]
    doubt = (logits[: len(tolerances)].detach() / 2 - tolerances.log()).amax(0)  # In logs.
    in_results = _DISTRUSTED + (1 - _DISTRUSTED) * torch.sigmoid(-4 * doubt)
    extra = extra + costs.shrinking * by_stream((lost * in_results).mean(0)).abs() / usual

    expected, shrinkage, events = logits.split([3, 1, 4])
    seen = frame_squares.detach().transpose(0, 1)[[MAIN, ERP, BETA]]
    verdicts = cross_entropy(expected, seen / (1 + seen), reduction="none").mean(1).sum(0)
    share = lost.detach().clamp(-sent - 0.05, 2 * sent + 0.05) / (sent + 1e-6)
    misjudged = (sent * shrinkage[0].sigmoid() * (shrinkage[0].sigmoid() - 2 * share)).mean(0)
    alive = piece.frames[..., rows.ALIVE]
    missed = cross_entropy(events, piece.events.transpose(0, 1), alive, reduction="none")
    said = _VERDICTS * (by_stream(verdicts) + 4 * by_stream(misjudged) / usual)
    said = said + _EVENTS * by_stream(missed.mean(1).sum(0))

    losses = errors.new_tensor(_BANDS) @ errors + _tamed(extra) + said
    return losses @ sizes.sqrt() / sizes.sqrt().sum()


def _means_over(x: Tensor, n_frames: int) -> Tensor:
    return x.unflatten(0, (-1, n_frames)).mean(1)


def _tamed(x: Tensor) -> Tensor:
    """One vast jolt must not steer."""
    return x.clamp(max=1.5) + 1.5 * (x.clamp(min=1.5) / 1.5).log()
