import json
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import torch
from scipy.spatial import KDTree

from scmasvc_opt import (
    CodebookWarning,
    InputError,
    Rayleigh,
    ScmaCodebook,
    ScmaModel,
    SoftMed,
    UnionBound,
    design,
    inspect,
    load,
    save,
    train,
)
from scmasvc_opt.channels import as_link
from scmasvc_opt.decoders.choosing import decoder_for
from scmasvc_opt.registry import by_name
from tests.codes import point

SMALL = {"users": 3, "resources": 2}
UPLINK = Rayleigh(link="uplink")


@pytest.mark.parametrize("structure", ["free", "mother"])
@pytest.mark.parametrize("powers", ["equal", "free"])
def test_training_keeps_the_graph_and_the_powers_and_lowers_the_bound(structure, powers):
    start = load("rotated_qam", users=4, resources=3)
    model = ScmaModel(start, structure=structure, powers=powers)
    code, loss = train(model, "awgn", steps=75, restarts=1), UnionBound("awgn", target_ber=1e-4)
    np.testing.assert_array_equal(code.indicator, start.indicator)
    assert (np.ptp(inspect(code)["user_energies"]) < 1e-9) == (powers == "equal")
    assert loss.score(code.parts()) < loss.score(start.parts()) - 0.5
    if structure == "mother":
        grams = [abs(w @ w.conj().T) / np.sum(abs(w) ** 2) for w in code.users_codewords]
        np.testing.assert_allclose(grams[1:], grams[:-1], atol=1e-9)


@pytest.mark.parametrize(
    "loss",
    [SoftMed(), UnionBound("awgn", target_ber=1e-4), UnionBound(UPLINK)],
    ids=["med", "awgn", "uplink"],
)
def test_gradcheck_along_the_graph(loss):
    model = ScmaModel(load("rotated_qam", **SMALL), symmetry="none")
    raw = model.vectors.raw.detach() + 0.1 * torch.sin(torch.arange(48.0)).view(3, 4, 2, 2)

    def value(numbers):
        return loss(torch.func.functional_call(model, {"vectors.raw": numbers}))

    assert torch.autograd.gradcheck(value, raw.requires_grad_())


@pytest.mark.parametrize("count", [2, 4, 8])
def test_the_baseline_has_distinct_sums(count):
    assert inspect(load("rotated_qam", codewords=count))["superimposed_med"] > 0.1


@pytest.mark.slow
def test_a_quick_design_for_the_med_of_3_users():
    found = design(
        channel="awgn", loss="med", powers="free", effort="quick", target_ber=0.01, **SMALL
    )
    assert inspect(found.codebook)["superimposed_med"] > 1.09


@pytest.mark.parametrize(
    ("count", "powers", "least"), [(4, "free", 1.33), (4, "equal", 1.2973), (8, "free", 0.6627)]
)
def test_the_shipped_codes_of_the_largest_med(count, powers, least):
    code = load("learned", users=6, codewords=count, loss="med", powers=powers)
    found = inspect(code)
    assert found["superimposed_med"] > least
    if count == 4:
        nearest = KDTree(code.codewords.view(float)).query(code.codewords.view(float), [2])[0].min()
        assert nearest / code.user_energy**0.5 == pytest.approx(found["superimposed_med"])
    assert powers == "free" or np.ptp(found["user_energies"]) < 1e-9


@pytest.mark.slow
@pytest.mark.parametrize(
    ("channel", "ebn0_db", "most"),
    [("awgn", 10, 5.5e-5), ("rayleigh", 16, 1.13e-3), (UPLINK, 16, 5.97e-4)],
)
def test_the_shipped_codes_under_mpa(channel, ebn0_db, most):
    code = load("learned", users=6, channel=channel)
    found = point(code, channel, ebn0_db + 10 * np.log10(3), "mpa", precision=0.05, max_samples=6e6)
    assert found.ebn0_db == pytest.approx(ebn0_db)
    assert found.ber_low < most


def test_the_commands_train_from_a_file_then_export_and_evaluate(scmasvc):
    save(load("rotated_qam", users=4, resources=3), "start.cb")
    words = [
        "users=4",
        "init=start.cb",
        "channel=awgn",
        "target_ber=1e-2",
        "steps=50",
        "restarts=1",
    ]
    assert "superimposed MED" in scmasvc("train", *words, "out=a").out
    with np.load("a/codebook.npz") as file:
        stored = file["users_codewords"]
    assert (stored.shape, stored.dtype) == ((4, 4, 3), np.complex128)
    for name in ("a.mat", "a.cb"):
        assert scmasvc("export", "a", f"to={name}").status == 0
        np.testing.assert_allclose(load(name).users_codewords, stored)
    assert scipy.io.loadmat("a.mat")["CB"].shape == (3, 4, 4)
    words = ["decoder=mpa", "channel=awgn", "ebn0_db=[8]", "target_bler=null", "out=b"]
    assert "a user's mean codeword energy" in scmasvc("evaluate", "a.cb", *words).out
    passed, joint = json.loads(Path("b/result.json").read_text())["curves"]
    assert (joint["decoder"], len(passed["points"][0]["users"])) == ("ml", 4)
    assert scmasvc("inspect", "a", "picture=users.png").status == 0 and Path("users.png").exists()


@pytest.mark.slow
def test_users_whose_sums_are_too_many_to_list_are_trained_and_drawn(scmasvc):
    size = ["users=17", "resources=17", "codewords=2", "sparsity=1"]
    words = ["channel=awgn", "target_ber=1e-2", "steps=5", "restarts=1", "out=a"]
    done = scmasvc("train", *size, *words)
    assert done.status == 0, done.err
    assert not load("a").listable and Path("a/result.json").exists()


def test_a_multi_user_code_without_its_model_is_one_table():
    with pytest.warns(CodebookWarning, match="ScmaModel"):
        assert train(load("rotated_qam", **SMALL), steps=25, restarts=1).users == 1


@pytest.mark.parametrize(
    ("options", "cure"),
    [
        ({"users": 20, "resources": 5, "codewords": 8}, "use fewer codewords"),
        ({"users": 6, "bits": 8}, "not for a multi-user"),
        ({"users": 6, "max_papr_db": 3}, "several users"),
        ({"users": 6, "channel": Rayleigh(coherence=2)}, "each resource"),
        ({"users": 5, "indicator": np.ones((2, 3))}, "contradicts"),
        ({"powers": "free"}, "add users="),
    ],
)
def test_refusals(options, cure):
    with pytest.raises(InputError, match=cure):
        design(**options)


@pytest.mark.parametrize(
    ("bits", "decoder", "cure"),
    [(5, "mpa", "decoder=ml"), (6, "mpa", "fewer codewords"), (6, "ml", "fewer codewords")],
)
def test_ml_and_mpa_advise_each_other_only_where_the_other_works(bits, decoder, cure):
    words = load("paper", bits, 16).codewords
    code = ScmaCodebook(np.stack([words * np.exp(1j * user) for user in range(4)]))
    with pytest.raises(InputError, match=f"; use {cure}"):
        decoder_for(code, as_link("awgn").bind(code), by_name(decoder))
    if cure == "decoder=ml":
        decoder_for(code, as_link("awgn").bind(code), by_name("ml"))


def test_operators_without_a_mother_constellation_are_refused():
    with pytest.raises(InputError, match="needs structure=mother"):
        ScmaModel(load("rotated_qam"), operators="diagonal")


@pytest.mark.parametrize(("word", "warns"), [("users=6", False), ("target_bler=null", True)])
def test_the_null_target_of_several_users_is_a_default_and_gets_no_warning(word, warns, scmasvc):
    done = scmasvc("train", "steps=0", word)  # refused once the goal is built
    assert "steps" in done.err and ("target_bler is null" in done.err) == warns


def test_a_loss_that_teaches_nothing_is_pointed_out():
    with pytest.warns(CodebookWarning, match="teaches nothing"):
        loss = lambda words: words.mean(1).abs().square().mean()  # noqa: E731
        train(ScmaModel(load("rotated_qam")), loss=loss, steps=25, restarts=1)
