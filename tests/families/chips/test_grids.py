"""A code that is built for one OFDM grid is refused on another."""

import pytest

import scmasvc_opt as svc
from scmasvc_opt import InputError, Tdl, load
from scmasvc_opt.channels import as_link
from scmasvc_opt.channels.amplifier import backoff_of
from scmasvc_opt.codes.rounding import rounded
from tests.codes import ROOT

WIDE = Tdl(subcarriers=24, amplifier="rapp")
ON_12 = {
    "shaped_bpsk": load("shaped_bpsk", 8, 48),
    "rounded": rounded(load("shaped_bpsk", 8, 48), 6),
    "stored": load(ROOT / "tests" / "fixtures" / "codebook_v3_chips.npz"),
    "pucch3": load("pucch3", 4, 96),
    "pucch2": load("pucch2", 4, 24),
}


@pytest.mark.parametrize("code", ON_12.values(), ids=ON_12)
def test_it_is_refused_wherever_it_meets_the_link(code):
    for work in (svc.evaluate, svc.inspect, lambda code, link: backoff_of(as_link(link), code)):
        with pytest.raises(InputError, match=r"made for 12 subcarriers.*channel\.subcarriers=12"):
            work(code, WIDE)


@pytest.mark.parametrize(
    "code", [ON_12["shaped_bpsk"], ON_12["pucch3"]], ids=lambda code: code.name
)
def test_a_file_keeps_its_grid(code, scmasvc):
    svc.save(code, "a.npz")
    done = scmasvc("evaluate", "a.npz", "channel=tdl", "channel.subcarriers=24")
    assert done.status == 2 and "made for 12 subcarriers" in done.err


def test_a_name_is_built_for_the_link(scmasvc):
    assert backoff_of(as_link(WIDE), load("shaped_bpsk", 8, 48, channel=WIDE)) < 0.2
    link = "channel=tdl", "channel.subcarriers=24", "channel.amplifier=rapp"
    found = scmasvc("inspect", "shaped_bpsk", "bits=8", "length=48", *link, "json=true").json()
    assert found["backoff_db"] < 0.2


def test_a_code_without_a_dft_or_pilots_goes_on_any_grid():
    assert backoff_of(as_link(WIDE), load("linear_qpsk", 8, 48)) > 4
