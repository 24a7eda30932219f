"""Which file each recording is cleaned into, settled before any work is done."""

from collections.abc import Sequence
from pathlib import Path

from rtdenoise.errors import InputError
from rtdenoise.files import check_writable
from rtdenoise.recordings.writing import output_files


def pair_with_outputs(
    inputs: Sequence[Path], target: str, suffix: str | None, overwrite: bool
) -> list[tuple[Path, Path]]:
    """(input, output) pairs. `target` is a file for one input, or a folder for any number."""
    inputs = list(dict.fromkeys(inputs))
    folder = Path(target)
    if folder.is_dir():
        outputs = [folder / cleaned_name(bare_name(path), suffix) for path in inputs]
    elif len(inputs) > 1 or target.endswith(("/", "\\")):
        raise InputError(
            f"There is no folder {target}. Create it, and give it after the recordings."
        )
    elif suffix and folder.suffix.lower() != f".{suffix}":
        raise InputError(f"{target} does not end in .{suffix}. Rename it, or leave out --format.")
    else:
        outputs = [Path(target)]
    taken: dict[str, Path] = {}
    for path, output in zip(inputs, outputs, strict=True):
        if (other := taken.setdefault(output.name.casefold(), path)) != path:
            raise InputError(f"{other} and {path} would both become {output}. Clean them apart.")
    for output in outputs:
        for file in output_files(output):
            check_writable(file, overwrite, inputs)
    return list(zip(inputs, outputs, strict=True))


def cleaned_name(stem: str, suffix: str | None) -> str:
    # MNE warns about a FIF file whose name ends in anything else.
    return f"{stem}_clean_raw.fif" if suffix in (None, "fif") else f"{stem}_clean.{suffix}"


def bare_name(path: Path) -> str:
    return Path(path.stem if path.suffix.lower() == ".gz" else path.name).stem.removesuffix("_raw")
