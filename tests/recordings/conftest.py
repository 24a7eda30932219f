import pytest


@pytest.fixture
def brainvision(tmp_path):
    """A recording whose three files were renamed after it was made."""

    def brainvision(samples, about, markers=None):
        header = "Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\n"
        header += "DataFile=C:\\old.eeg\nMarkerFile=old.vmrk\nNumberOfChannels=3\n"
        header += f"SamplingInterval=10000\n{about}\n"
        header += "[Channel Infos]\nCh1=Cz,,0.5\nCh2=EOG 1,,,mV\nCh3=EOG 1,,1,µV\n"
        (tmp_path / "new.vhdr").write_text(header, "cp1252")
        (tmp_path / "new.eeg").write_bytes(
            samples.encode() if isinstance(samples, str) else samples
        )
        if markers is not None:
            lines = [f"Mk{number}={each}" for number, each in enumerate(markers, 1)]
            (tmp_path / "new.vmrk").write_text("\n".join(["[Marker Infos]", *lines]))
        return tmp_path / "new.vhdr"

    return brainvision
