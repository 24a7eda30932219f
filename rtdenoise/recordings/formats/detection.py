"""Tells which readers should try a file, and what a file is that none of them could read.

A file's first bytes may look like anything, so they choose readers and explain a failure. They
are no reason to keep a file from the reader that its name asks for.
"""

import glob
import re
from pathlib import Path

from rtdenoise.errors import InputError
from rtdenoise.recordings.formats.charsets import decoded
from rtdenoise.recordings.formats.gzipped import first_bytes
from rtdenoise.recordings.formats.text.lines import is_text

XDF, EDF, BRAINVISION, TEXT = "XDF", "EDF", "BrainVision", "text"
UNKNOWN = "unknown"

# What MNE reads for us: the end of the name of its `read_raw` function, then the format's endings.
# One without any is told by its content.
MNE_READERS = {
    UNKNOWN: ("",),
    "FIF": ("fif", ".fif"),
    "GDF": ("gdf", ".gdf"),
    "EEGLAB": ("eeglab", ".set"),
    "Neuroscan CNT": ("cnt", ".cnt"),
    "ANT Neuro CNT": ("ant",),
    "EGI": ("egi", ".mff"),
    "Curry": ("curry", ".cdt"),
    "Nihon Kohden": ("nihon",),
    "Persyst": ("persyst", ".lay"),
    "Nicolet": ("nicolet",),
    "Neuroelectrics NEDF": ("nedf", ".nedf"),
    "BrainVision V-Amp": ("brainvision", ".ahdr"),
    "Nexstim eXimia": ("eximia", ".nxe"),
    "Blackrock": ("nsx", ".ns3"),
    "KIT": ("kit", ".sqd", ".con"),
}
_BY_SUFFIX = {".edf": EDF, ".bdf": EDF, ".vhdr": BRAINVISION}
_BY_SUFFIX |= {suffix: name for name, (_, *suffixes) in MNE_READERS.items() for suffix in suffixes}
# These start with text, which the reader of tables would take for one if they are damaged.
_WITH_TEXT = (".edf", ".bdf", ".gdf", ".set", ".fif", ".vhdr", ".ahdr", ".lay", ".nedf", ".cdt")
_NEVER_SAMPLES = (".vmrk", ".hea", ".mat", ".npy", ".npz", ".xdf", ".xdfz")
_TABLES = (".csv", ".tsv", ".txt")
_BRAINVISION_HEADER = r"(?i)Brain ?Vision.* Header.*\s+(?:;.*\s+)*\["
_BCI2000 = rb"(?:BCI2000V|HeaderLen)= *\d"
# The file to open, by the endings of those that go with it.
_MAIN_FILES = {
    ".vhdr": (".eeg", ".dat", ".vmrk"),
    ".set": (".fdt",),
    ".easy": (".info",),
    ".lay": (".dat",),
    ".dat": (".dap", ".rs3", ".cef"),
    "": (".dpa", ".dpo", ".cef", ".ceo"),  # Curry's a.cdt.dpa
}
_EXPORT = "Export it as EDF or BrainVision with the program that recorded it."
_ARRAYS = "Save the samples as CSV, a column to a channel."
_UNREAD_BY_CONTENT = {
    _BCI2000: (
        "a BCI2000 file",
        "Convert it to BrainVision with BCI2000Export, which comes with BCI2000.",
    ),
    rb"PK\x03\x04|\xd0\xcf\x11\xe0": ("a workbook or a zip file", "Save it as CSV, or unpack it."),
    rb"Rar!|7z\xbc\xaf|BZh\d1AY|\xfd7zXZ": ("an archive", "Unpack it."),
    rb"version https://git-lfs|/annex/objects/": (
        "only a Git LFS or git-annex pointer",
        "Download the recording itself.",
    ),
    rb"(?i)\s*<(?:!doctype )?html": ("a web page", "Download the recording itself."),
    rb"\x89HDF": ("an HDF5 file, as g.Recorder, OpenSignals and NWB write", _EXPORT),
    rb"MATLAB \d": ("a MATLAB file of bare arrays", _ARRAYS),
    rb"\x93NUMPY": ("a NumPy file of bare arrays", _ARRAYS),
    rb"POLY SAMPLE FILE": ("a TMSi Poly5 file", _EXPORT),
    rb"Version 3\.0": (
        "a Neuroscan file of epochs or averages",
        "Choose the continuous .cnt file.",
    ),
}
_UNREAD_BY_SUFFIX = {
    ".mat": ("a MATLAB file of bare arrays", _ARRAYS),
    ".npy": ("a NumPy file of bare arrays", _ARRAYS),
    ".npz": ("a NumPy file of bare arrays", _ARRAYS),
    ".trc": ("a Micromed file", _EXPORT),
    ".e": ("a Nicolet file", _EXPORT),
    ".erd": ("a Natus file", _EXPORT),
    ".smr": ("a Spike2 file", _EXPORT),
    ".acq": ("a BIOPAC file", _EXPORT),
    ".muse": ("a Muse file", "Convert it to CSV with MusePlayer."),
    ".hea": ("a WFDB header", "Convert the record to EDF with WFDB's mit2edf."),
    ".ov": ("an OpenViBE stream file", "Play it into OpenViBE's GDF or CSV writer."),
    ".eeg": ("one of the files of a BrainVision recording", "Put its .vhdr file beside it."),
    ".vmrk": ("one of the files of a BrainVision recording", "Put its .vhdr file beside it."),
    ".fdt": ("one of the files of an EEGLAB recording", "Put its .set file beside it."),
    ".xdf": ("not XDF, despite its name", "Choose another recording."),
    ".xdfz": ("not XDF, despite its name", "Choose another recording."),
}


def main_file(path: Path) -> Path:
    """The file that a reader starts from, given any file of a recording."""
    if path.parent.suffix.lower() == ".mff" and path.suffix in (".xml", ".bin"):
        return path.parent
    for main, companions in _MAIN_FILES.items():
        if path.suffix.lower() in companions:
            for suffix in (main, main.upper()):
                if path.with_suffix(suffix).is_file():
                    return path.with_suffix(suffix)
    return path


def files_of(main: Path) -> list[Path]:
    """A recording's files, as far as their names tell."""
    if main.is_dir():
        return [path for path in main.rglob("*") if path.is_file()]
    namesakes = main.parent.glob(f"{glob.escape(main.stem)}.*")
    return [main, *(path for path in namesakes if path != main == main_file(path))]


def is_folder_of_files(path: Path) -> bool:
    """EGI's folders are recordings."""
    return path.is_dir() and suffix_of(path) != ".mff"


def is_named_as_recording(path: Path) -> bool:
    """Whether its ending is one that only recordings have."""
    return suffix_of(path) in (*_BY_SUFFIX, ".xdf", ".xdfz")


def formats_of(path: Path) -> list[str]:
    """What the file may be, likeliest first: this module's constants or keys of `MNE_READERS`."""
    suffix = suffix_of(path)
    if path.is_dir():
        if suffix == ".mff":
            return ["EGI"]
        raise InputError(f"{path} is a folder. Give the name of a recording in it.")
    if not path.exists():
        raise InputError(f"There is no file {path}. Check the name and the folder.")
    if path.stat().st_size == 0:
        raise InputError(f"{path} is empty. Choose another recording.")
    head = _head(path)
    if name := _by_content(path, suffix, head):
        return [name]
    # BCI2000's parameters would pass for a table, and MNE's reader leaves out its gains.
    if suffix in _NEVER_SAMPLES or re.match(_BCI2000, head):
        return []
    names = [_BY_SUFFIX[suffix]] if suffix in _BY_SUFFIX else []
    if suffix not in _WITH_TEXT and is_text(head):
        names.append(TEXT)
    return names or ([] if suffix in _TABLES or suffix in _UNREAD_BY_SUFFIX else [UNKNOWN])


def refusal(path: Path, failures: dict[str, InputError]) -> InputError:
    """Why a file cannot be read, given the error of each format's reader that tried."""
    suffix, head = suffix_of(path), _head(path)
    name, failure = next(iter(failures.items()), (UNKNOWN, None))
    if name not in (XDF, "FIF", TEXT, UNKNOWN) and path.suffix.lower() == ".gz":
        return InputError(f"{path} is a gzipped {name} file. Unpack it.")
    # EEGLAB's files are MATLAB's, and Neuroscan's continuous files start as its epochs do.
    is_as_named = re.match(rb"MATLAB|Version 3", head) and suffix in (".set", ".cnt")
    found = [each for magic, each in _UNREAD_BY_CONTENT.items() if re.match(magic, head)]
    if is_as_named or suffix == ".npz":
        found = []
    if name in (TEXT, UNKNOWN) and suffix in _UNREAD_BY_SUFFIX:
        found.append(_UNREAD_BY_SUFFIX[suffix])
    if found:
        return InputError("{} is {}. {}".format(path, *found[0]))
    if failure and name != UNKNOWN:
        return failure
    if suffix in _TABLES:
        return InputError(f"{path} is not text. Give it the ending of its real format.")
    return InputError(f"{path} is in no format that rtdenoise reads. {_EXPORT}")


def _head(path: Path) -> bytes:
    try:
        return b"" if path.is_dir() else first_bytes(path)
    except InputError:
        if path.suffix.lower() in (".cdt", ".dat", ".data", ".nxe"):
            return b"\0"  # Bare samples, the first of which happens to start as gzip does.
        raise


def suffix_of(path: Path) -> str:
    return Path(path.name.lower().removesuffix(".gz")).suffix


def _by_content(path: Path, suffix: str, head: bytes) -> str | None:
    def has(*suffixes: str) -> bool:
        return any(path.with_suffix(each).is_file() for each in suffixes)

    signs = {
        XDF: head.startswith(b"XDF:"),
        EDF: re.match(rb"(?s)(?:0       |\xffBIOSEMI).{160}[\d ]{2}[^\d\s][\d ]{2}[^\d\s]", head),
        BRAINVISION: suffix != ".ahdr" and re.match(_BRAINVISION_HEADER, decoded(head)),
        "ANT Neuro CNT": suffix == ".cnt" and head.startswith((b"RIFF", b"RF64")),
        "Nihon Kohden": suffix == ".eeg" and re.match(rb"(?:EEG|QI|DAE)-", head),
        "Curry": suffix == ".dat" and has(".dap", ".rs3"),
        "Nicolet": suffix == ".data" and has(".head"),
        "EGI": suffix in (".raw", ".egi") and re.match(rb"\0\0\0[\x02-\x07]", head),
    }
    return next((name for name, holds in signs.items() if holds), None)
