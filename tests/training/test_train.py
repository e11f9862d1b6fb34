import numpy as np
import pytest
import torch
from torch.utils._python_dispatch import TorchDispatchMode

from scmasvc_opt import (
    Codebook,
    CodebookModel,
    CodebookWarning,
    Factor,
    InputError,
    Optimizer,
    Rayleigh,
    Rician,
    UnionBound,
    evaluate,
    inspect,
    load,
    train,
)
from scmasvc_opt.foundation.journal import Journal
from scmasvc_opt.losses.pairs import Pairs
from scmasvc_opt.training.descent import Descent
from scmasvc_opt.training.labelling import relabelled
from tests.codes import needed, point, random_code

SHORT = {"steps": 60, "restarts": 1}


def test_a_seed_repeats_and_global_state_is_left_alone():
    before = torch.get_rng_state(), np.random.get_state()[1].copy(), torch.get_num_threads()
    first, again, other = (train(load("paper"), steps=30, restarts=2, seed=s) for s in (1, 1, 2))
    evaluate(first, "awgn", snr_db=[-3, 3])
    np.testing.assert_array_equal(first.codewords, again.codewords)
    assert not np.allclose(first.codewords, other.codewords)
    assert torch.equal(before[0], torch.get_rng_state())
    assert (before[1] == np.random.get_state()[1]).all() and before[2] == torch.get_num_threads()


def test_more_restarts_are_never_worse_by_the_exact_bound():
    model = CodebookModel(load("paper", 4, 6), spreading=Factor("free", init="random"))
    scores = [UnionBound().score(train(model, steps=25, restarts=n).tensor()) for n in (1, 2, 8)]
    assert scores[0] >= scores[1] >= scores[2] and scores[0] > scores[2]


@pytest.mark.slow
def test_each_channel_gets_the_code_that_suits_it():
    channels = ["awgn", Rayleigh(coherence=4), Rician(0)]
    codes = [train(load("paper", 4, 8), channel, steps=300, restarts=1) for channel in channels]
    needs = np.array([[UnionBound(c).score(code.tensor()) for code in codes] for c in channels])
    assert (needs.diagonal() <= needs.min(1) + 0.01).all()
    both = train(load("paper", 4, 8), channels[:2], steps=300, restarts=1)
    assert UnionBound(channels[:2]).score(both.tensor()) < needs[:2, 0].mean()


def test_any_function_is_a_loss_and_the_model_is_not_changed():
    model = CodebookModel(load("paper"))
    before = model().detach()
    code = train(model, loss=lambda words: words.imag.square().mean(), **SHORT)
    assert np.mean(code.codewords.imag**2) < 0.1
    assert torch.equal(before, model())


@pytest.mark.parametrize("limit", [1.5, 3])
def test_a_papr_limit_is_hard_and_keeps_the_factors(limit):
    code = train(load("paper"), max_papr_db=limit, steps=200, restarts=1)
    assert inspect(code)["papr_db"] <= limit
    assert code.factors.sparsity == 3


def test_constant_envelope_frees_the_table_and_says_so():
    with pytest.warns(CodebookWarning, match="table is free"):
        code = train(load("paper"), max_papr_db=0, **SHORT)
    np.testing.assert_allclose(np.abs(code.codewords), 1)


def test_a_structure_that_cannot_meet_the_limit_is_refused():
    model = CodebookModel(
        load("paper"), constellation="constant_modulus", operators="identity", spreading="fixed"
    )
    with pytest.raises(InputError, match="max_papr_db=0"):
        train(model, max_papr_db=0, **SHORT)


def test_divergence_is_reported_and_the_last_good_state_kept():
    calls = iter(range(10**6))
    bound = UnionBound()

    def fails_later(words):
        return bound(words) * (float("nan") if words.requires_grad and next(calls) >= 60 else 1)

    with pytest.warns(CodebookWarning, match="diverged after step 50"):
        code = train(load("paper"), loss=fails_later, steps=200, restarts=1)
    assert needed(code, "rayleigh").snr_db < 5.6
    with pytest.warns(CodebookWarning) as caught:
        code = train(load("paper"), optimizer=Optimizer(lr=1e9), **SHORT)
    assert "diverged" in str(caught[0].message)
    np.testing.assert_allclose(code.codewords, load("paper").codewords, atol=1e-12)


def test_training_on_sampled_words_improves_the_whole_code():
    model, loss = CodebookModel(load("paper", 8, 20)), UnionBound("awgn")
    before = loss.score(model().detach())
    list(Descent(model, loss, Optimizer(), 150, 0, sampled_words=64).rounds(Journal()))
    assert loss.score(model().detach()) < before - 0.1


@pytest.mark.parametrize(
    "code", [random_code(64, 3), load("paper", 7, 8)], ids=["table", "factors"]
)
def test_relabelling_keeps_the_words_and_lowers_the_ber(code):
    better = relabelled(code, "awgn", 1e-2)
    assert (better.factors is None) == (code.factors is None)
    np.testing.assert_allclose(*(np.sort(c.codewords.round(9), 0) for c in (code, better)))
    before, after = (
        point(c, "awgn", 6 if c.factors is None else 2, method="count", precision=0.02)
        for c in (code, better)
    )
    # Bit errors per block error have a relative deviation under 0.5, so this is 4 deviations.
    assert after.ber / after.bler < before.ber / before.bler * (
        1 - 4 * 0.5 * (2 / before.errors) ** 0.5
    )


def test_no_complex128_reaches_the_device_in_either_direction():
    """MPS lacks it. The meta device stands in, as it has types and no numbers."""
    device, seen = torch.device("meta"), set()

    class Watch(TorchDispatchMode):
        def __torch_dispatch__(self, operation, types, arguments=(), settings=None):
            seen.update(a.dtype for a in arguments if getattr(a, "device", None) == device)
            if (
                getattr(arguments[0], "device", None) == device
                and settings
                and "device" in settings
            ):
                return torch.zeros(arguments[0].shape, dtype=settings.get("dtype"))
            return operation(*arguments, **settings or {})

    descent = Descent(CodebookModel(load("paper")), UnionBound(), Optimizer(), 1, 0, device)
    with Watch():
        table = descent._arguments(Pairs())[0]
        table.backward(torch.empty(table.shape, dtype=table.dtype, device=device))
    assert seen == {torch.complex64}


def test_too_many_bits_are_refused():
    with pytest.raises(InputError, match="14 bits"):
        train(Codebook.from_table(np.arange(2**15)[:, None]))
