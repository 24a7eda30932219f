"""The one training loop: seeds, schedule, best-validation checkpoints and resuming."""

import json
import math
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import torch
from safetensors import SafetensorError, safe_open
from safetensors.torch import save_file
from torch import nn

from rtdenoise.errors import InputError
from rtdenoise.files import atomic
from rtdenoise.models.model_file import ModelFile

RESUME_VERSION = 1


class Task(ABC):
    """A network, its data and its settings: what a recipe hands to the loop.

    The batch of a step must follow from the seed and the step's number alone, so that a resumed
    run sees what an unbroken one would have. The loop seeds torch before every step.
    """

    module: nn.Module
    """Everything that learns (for a GAN, both networks), already on its device."""
    optimizers: list[torch.optim.Optimizer]
    steps: int
    validate_every: int

    @abstractmethod
    def learn(self, step: int) -> float:
        """Make one update and return its training loss."""

    @abstractmethod
    def validate(self) -> float:
        """Score the network on held-out data; lower is better."""

    @abstractmethod
    def export(self) -> ModelFile:
        """The network as it stands."""

    def schedule(self, step: int, steps: int) -> float:
        """The factor on every learning rate at this step."""
        return 1.0


@dataclass
class Progress:
    """How far a run has come."""

    steps: int
    step: int = 0
    loss: float = math.nan
    validation: float = math.nan
    best: float = math.inf
    cpu_seconds: float = 0.0


def batch_rows(seed: int, step: int, n_rows: int, batch_size: int) -> np.ndarray:
    """The rows of this step, in an order that is shuffled for every pass through them."""
    epoch, number = divmod(step, batches_per_epoch(n_rows, batch_size))
    order = np.random.default_rng([seed, epoch]).permutation(n_rows)
    return order[number * batch_size : (number + 1) * batch_size]


def batches_per_epoch(n_rows: int, batch_size: int) -> int:
    return max(1, n_rows // batch_size)


def resume_path(out: Path) -> Path:
    return out.with_name(out.name + ".resume")


def train(
    task: Task,
    out: Path,
    *,
    seed: int = 0,
    max_steps: int | None = None,
    resume: bool = False,
    report: Callable[[Progress], None] = lambda progress: None,
) -> Progress:
    """Train, keeping the best network so far in `out` and the state to resume from beside it."""
    steps = task.steps if max_steps is None else min(max_steps, task.steps)
    rates = [group["lr"] for group in _groups(task)]
    progress = Progress(steps)
    if resume:
        progress = replace(_load_state(task, resume_path(out), seed), steps=steps)
    started = time.process_time() - progress.cpu_seconds
    while progress.step < steps:
        for group, rate in zip(_groups(task), rates, strict=True):
            group["lr"] = rate * task.schedule(progress.step, task.steps)
        torch.manual_seed(seed * 1_000_003 + progress.step)
        task.module.train()
        progress.loss = task.learn(progress.step)
        if not math.isfinite(progress.loss):
            raise InputError(
                f"The loss is not finite at step {progress.step}. "
                "Check the data for gaps and wrong units, or try another --seed."
            )
        progress.step += 1
        progress.cpu_seconds = time.process_time() - started
        if progress.step % task.validate_every == 0 or progress.step == steps:
            _checkpoint(task, out, seed, progress)
        report(progress)
    if progress.step >= task.steps:
        resume_path(out).unlink(missing_ok=True)
    return progress


def _groups(task: Task) -> list[dict[str, Any]]:
    """Looked up afresh each time, because resuming replaces them."""
    return [group for optimizer in task.optimizers for group in optimizer.param_groups]


def _checkpoint(task: Task, out: Path, seed: int, progress: Progress) -> None:
    task.module.eval()
    with torch.no_grad():
        progress.validation = task.validate()
    if progress.validation < progress.best:
        progress.best = progress.validation
        model = task.export()
        training = {"seed": seed, "step": progress.step, "validation": progress.best}
        replace(model, info={**model.info, "training": training}).save(out)

    tensors = {f"module/{key}": value for key, value in task.module.state_dict().items()}
    for number, optimizer in enumerate(task.optimizers):
        for parameter, state in optimizer.state_dict()["state"].items():
            tensors |= {f"{number}/{parameter}/{key}": value for key, value in state.items()}
    metadata = {
        "format_version": str(RESUME_VERSION),
        "seed": str(seed),
        "progress": json.dumps(asdict(progress)),
    }
    with atomic(resume_path(out)) as scratch:
        save_file({k: v.cpu().contiguous().clone() for k, v in tensors.items()}, scratch, metadata)


def _load_state(task: Task, path: Path, seed: int) -> Progress:
    if not path.is_file():
        raise InputError(f"There is nothing to resume: {path} is missing. Leave out --resume.")
    weights = {}
    states = [{**optimizer.state_dict(), "state": {}} for optimizer in task.optimizers]
    try:
        with safe_open(path, framework="pt") as file:
            metadata = file.metadata()
            for name in file.keys():  # noqa: SIM118
                # A view would keep the file mapped, and Windows cannot replace a mapped file.
                tensor = file.get_tensor(name).clone()
                owner, _, key = name.partition("/")
                if owner == "module":
                    weights[key] = tensor
                else:
                    parameter, _, key = key.partition("/")
                    state = states[int(owner)]["state"].setdefault(int(parameter), {})
                    state[key] = tensor
        task.module.load_state_dict(weights)
        for optimizer, state in zip(task.optimizers, states, strict=True):
            optimizer.load_state_dict(state)
        progress, its_seed = Progress(**json.loads(metadata["progress"])), int(metadata["seed"])
    except (SafetensorError, LookupError, RuntimeError, TypeError, ValueError) as error:
        raise InputError(
            f"{path} is damaged or belongs to another recipe. Start again without --resume."
        ) from error
    if its_seed != seed:
        raise InputError(f"The run in {path} used another seed. Pass --seed {its_seed}.")
    return progress
