import numpy as np
import pytest

from rtdenoise.errors import InputError
from rtdenoise.montage import channels
from rtdenoise.montage.units import likely_unit, microvolts_per

EEG = (
    "Fp1,FPz,T7,TP10,PO7,Iz,A1,M2,Cz..,Fc5.,E1,E128,S1,Ch0,Channel 12,EEG 1,EEG Fp1-REF,Fpz-Cz,"
    "EEG.AF3,RAW_TP9,EXG Channel 0,AFF1h,Electrode,Temporal left,Occipital,Tragus,Vertex,"
)
EOG = "EOG,VEOG,hEOG,EOG1,EOG-left,EOG horizontal,vEOGu,LO1,IO2,HEO,VEOU,LOC,EEG ROC-REF,E1-M2"
OTHER = (
    "Trig1,TRG,TRIGGER,Status,STI 014,Marker0,Markers,HardwareMarker,EEG.MarkerHardware,Event Id,"
    "Timestamp,timestamps,Time:512Hz,TIME_STAMP_s,t,Counter,SampleCounter,Sample Index,Interpolate,"
    "Right AUX,AUX_RIGHT,AUX1,EX1,EXG8,acc1,AccX,Accelerometer X,AccelerometerY,GYROX,Gyro_Z,"
    "Battery Level,Validation Indicator,ECG,EKG1,EMG,chin,PPG1,Resp oro-nasal,CQ_AF3,EQ.O1,"
    "POW.AF3.Theta,Alpha_TP9,HSI_AF7,Not Used,Digital Channel 0 (D11),Unnamed: 0,"
    "EMGleft,leftEMG,ECGchest,triggerStream,StimulusCode,AUXin2,BIP1,POL E,POL $A1,DIN1,nSeq,x_dir"
)


@pytest.mark.parametrize("case", [str, str.upper, str.lower])
@pytest.mark.parametrize(("labels", "kind"), [(EEG, "eeg"), (EOG, "eog"), (OTHER, "other")])
def test_kind_by_label_outweighs_a_declaration_of_eeg(labels, kind, case):
    found = {label: channels.kind_of(case(label), "EEG", "uV") for label in labels.split(",")}
    assert found == dict.fromkeys(found, kind)


@pytest.mark.parametrize(
    ("declared_type", "unit", "kind"),
    [
        ("EOG", "", "eog"),
        ("AUX", "microvolts", "other"),
        ("EXG", "microvolts", "other"),
        ("Trigger", "microvolts", "other"),
        ("timestamp", "", "other"),
        ("stim", "0", "other"),
        ("misc", "", "other"),
        ("EEG", "g", "other"),
        ("", "deg/s", "other"),
        ("Data", "counts", "eeg"),
        ("signal", "-6", "eeg"),
    ],
)
def test_kind_by_declaration(declared_type, unit, kind):
    assert channels.kind_of("Ch3", declared_type, unit) == kind


@pytest.mark.parametrize(
    ("units", "factor"),
    [
        (["V", "volts", "Volt", "0"], 1e6),
        (["mV", "millivolts", "-3"], 1e3),
        (["uV", "µV", "μV", "UV", "microvolts", " [uV] ", "micro-volt", "-6"], 1),
        (["nV", "nanovolts", "-9"], 1e-3),
        (["", "[]", "g", "counts", "uV^2", "n/a"], None),
    ],
)
def test_microvolts_per(units, factor):
    assert [microvolts_per(unit) for unit in units] == [factor] * len(units)


@pytest.mark.parametrize(("scale", "unit"), [(1, None), (1e-6, "V"), (1e-3, "mV"), (1e3, "nV")])
def test_likely_unit_ignores_offset_drift_and_broken_channels(scale, unit):
    samples = np.random.default_rng(0).normal(50_000, 15, (500, 6))
    samples += np.linspace(0, 20_000, 500)[:, None]
    samples[:, 0], samples[:, 1], samples[7, 2] = np.nan, -187_500, np.inf
    assert likely_unit(samples * scale) == unit


def test_likely_unit_has_no_opinion_without_a_signal():
    assert likely_unit(np.zeros((100, 2))) is None
    assert likely_unit(np.empty((0, 2))) is None


def test_find_minds_case_only_to_tell_labels_apart():
    assert channels.find(["FP1", "Fp1", "Cz"], ["Fp1", " cz"]) == [1, 2]
    with pytest.raises(InputError, match="Choose from: Cz"):
        channels.find(["Cz"], ["Pz"])


@pytest.mark.parametrize(("n_channels", "sfreq"), [(0, 250), (1025, 250), (8, 20_001), (8, np.nan)])
def test_limits(n_channels, sfreq):
    with pytest.raises(InputError, match="Cannot clean"):
        channels.check_limits(n_channels, sfreq)
