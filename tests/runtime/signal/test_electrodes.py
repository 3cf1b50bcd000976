import numpy as np
import pytest

from edge_runtime import InputError
from edge_runtime.signal.electrodes import EPOC, EPOC_PAIRS, LONGITUDINAL_PAIRS, parse_label
from edge_runtime.signal.montage import derive_montage
from makers import layout


@pytest.mark.parametrize(
    ("label", "name"),
    [
        *[
            (label, "F7")
            for label in ("EEG F7-REF", "EEG.F7", "f7", "F7-A1", "F7 Value", "F7 (µV)", "EEG_F7-LE", " F7.. ")
        ],
        *[("Fc5.", "FC5"), ("Fp1-Avg", "Fp1"), ("T3", "T7"), ("EEG T6-REF", "P8"), ("FP1-F7", "Fp1-F7")],
        *[("P7-01", "P7-O1"), ("T8-P8-1", "T8-P8"), ("T3-T5", "T7-P7")],
    ],
)
def test_labels_name_their_electrode(label, name):
    assert parse_label(label).name == name


@pytest.mark.parametrize(
    "label", ["CQ_F7", "EQ.F7", "F7 Quality", "POW.F7.Theta", "COUNTER", "-", ".", "", "ECG", "01"]
)
def test_other_labels_are_not_electrodes(label):
    assert parse_label(label) is None


def test_pairs_are_the_same_from_referential_and_bipolar_channels():
    names = sorted({name for pair in LONGITUDINAL_PAIRS for name in pair.split("-")})
    voltage = dict(zip(names, np.random.default_rng(0).normal(size=len(names)), strict=True))
    difference = {pair: np.subtract(*(voltage[name] for name in pair.split("-"))) for pair in LONGITUDINAL_PAIRS}
    recorded = [pair for pair in LONGITUDINAL_PAIRS if pair not in ("F3-F7", "F4-F8")]
    for labels, values in ((names, voltage), (recorded, difference)):
        montage = derive_montage(layout(labels).channels, LONGITUDINAL_PAIRS, 4)
        derived = montage.weights @ [values[labels[index]] for index in montage.sources]
        assert derived == pytest.approx(list(difference.values()))


def test_the_epoc_gives_eight_pairs():
    assert derive_montage(layout().channels, LONGITUDINAL_PAIRS, 4).nodes == EPOC_PAIRS
    assert len(EPOC_PAIRS) == 8


def test_a_pair_is_not_derived_across_unlinked_references():
    montage = derive_montage(layout(["F7-A1", "T7-A2", "P7-A2"]).channels, LONGITUDINAL_PAIRS, 1)
    assert montage.nodes == ("T7-P7",)


def test_a_shared_scalp_reference_is_referential_and_a_chain_is_not():
    assert derive_montage(layout([f"{name}-Cz" for name in EPOC]).channels, EPOC, 14).nodes == EPOC
    chain = [f"{a}-{b}" for a, b in zip(EPOC, EPOC[1:] + EPOC[:1], strict=True)]
    with pytest.raises(InputError, match="bipolar"):
        derive_montage(layout(chain).channels, EPOC, 14)
