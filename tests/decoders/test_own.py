"""Receivers of a user's own, soft output with priors, and learning through both."""

import numpy as np
import pytest
import torch
from scipy.special import logsumexp

from scmasvc_opt import (
    Channel,
    CrossEntropy,
    InputError,
    Rayleigh,
    SoftDecoder,
    decode,
    llr,
    load,
    train,
)
from tests.codes import assert_agree, complex_normal, needed, point, random_code

CODE = load("paper", 4, 8)


def scores(y, h, noise_power):
    return -(y[:, None] - h[:, None] * CODE.tensor()).abs().square().sum(2) / noise_power


ANSWERS = {
    "scores": scores,
    "messages": lambda *block: scores(*block).argmax(1).numpy(),
    "bits": lambda *block: CODE.labels(scores(*block).argmax(1).numpy()),
    "llrs": lambda *block: 1.0 - 2 * CODE.labels(scores(*block).argmax(1).numpy()),
}


def blocks(code, count=6, seed=0):
    rng = np.random.default_rng(seed)
    h, sent = complex_normal(rng, count, code.length), rng.integers(code.size, size=count)
    return h * code.words(sent) + complex_normal(rng, count, code.length), h


@pytest.mark.parametrize("answer", ANSWERS)
def test_a_function_decodes_as_ml_does(answer):
    y, h = blocks(CODE, 200)
    np.testing.assert_array_equal(decode(CODE, y, h, ANSWERS[answer], snr_db=0), decode(CODE, y, h))
    found = point(CODE, "rayleigh", 0, ANSWERS[answer])
    assert_agree(found, point(CODE, "rayleigh", 0))
    assert 0.7 * found.bler < found.ml_low <= found.bler


def test_without_an_snr_a_function_is_given_no_noise_power():
    y, h = blocks(CODE)
    found = decode(CODE, y, h, lambda y, h, noise_power: scores(y, h, 1.0))
    np.testing.assert_array_equal(found, decode(CODE, y, h))
    with pytest.raises(InputError, match="add snr_db"):
        decode(CODE, y, h, scores)


def test_a_function_may_refuse_and_gets_no_unknown_h():
    def doubter(y, h, noise_power):
        assert h is None and y.shape[1:] == (2, 24)
        return torch.full((len(y),), -1)

    found = point(load("pucch2", 4, 24), "tdl", 0, doubter)
    assert (found.bler, found.ber, found.undetected) == (1, 1, 0)


@pytest.mark.parametrize("answer", [lambda y, *_: y, lambda y, *_: [99] * len(y), lambda *_: None])
def test_a_wrong_answer_is_named(answer):
    with pytest.raises(InputError):
        point(CODE, "awgn", 0, answer)


@pytest.mark.parametrize("code", [CODE], ids=str)
def test_priors_enter_as_bayes_has_it(code):
    (y, h), labels = blocks(code), code.labels()
    prior = np.random.default_rng(1).normal(0, 2, (6, code.bits))
    logs = -(abs(y[:, None] - h[:, None] * code.codewords) ** 2).sum(2) - prior @ labels.T
    exact = np.stack(
        [logsumexp(logs[:, b == 0], 1) - logsumexp(logs[:, b == 1], 1) for b in labels.T], 1
    )
    np.testing.assert_allclose(llr(code, y, h, snr_db=0, prior=prior), exact)
    np.testing.assert_allclose(
        llr(code, y, h, snr_db=0, prior=prior, extrinsic=True), exact - prior
    )


@pytest.mark.parametrize(("code", "rule"), [(random_code(4, 3), "ml")], ids=str)
def test_soft_decoder_has_the_llrs_and_their_gradients(code, rule):
    soft, (y, h) = SoftDecoder(code, decoder=rule), blocks(code, 2)
    inputs = [each.requires_grad_() for each in (torch.tensor(y), torch.tensor(h), code.parts())]

    def ratios(y, h, words):
        return soft(y, h, snr_db=2, codewords=words)

    np.testing.assert_allclose(ratios(*inputs).detach(), llr(code, y, h, snr_db=2, decoder=rule))
    assert torch.autograd.gradcheck(ratios, inputs)


def test_soft_decoder_without_h():
    code, y = random_code(4, 4), torch.tensor(blocks(random_code(4, 4), 2)[0], requires_grad=True)
    soft = SoftDecoder(code, Rayleigh(2, csi="unknown"))
    inputs = y, code.parts().requires_grad_()
    assert torch.autograd.gradcheck(lambda y, words: soft(y, snr_db=2, codewords=words), inputs)


class Clipping(Channel):
    """It can only send."""

    def send(self, words, noise_power, generator):
        noise = torch.empty_like(words).normal_(generator=generator) * noise_power**0.5
        return words / words.abs().clamp(min=1) + noise


class Linear(torch.nn.Linear):
    def forward(self, y, h, noise_power):
        return super().forward(torch.view_as_real(y).flatten(1).float())


def test_a_receiver_learns_with_the_code():
    with torch.random.fork_rng():
        torch.manual_seed(0)
        receiver, start = Linear(8, 8), random_code(8, 4)
    loss = CrossEntropy(Clipping(), snr_db=4, decoder=receiver, blocks=256)
    before = point(start, Clipping(), 4, receiver)
    code = train(start, Clipping(), loss=loss, steps=300, restarts=1)
    assert before.bler > 0.5 and point(code, Clipping(), 4, receiver).bler < 0.01


@pytest.mark.slow
def test_cross_entropy_comes_near_the_union_bound():
    settings = {"target_bler": 1e-2, "restarts": 1}
    codes = [train(load("paper"), loss=loss, **settings) for loss in (None, CrossEntropy())]
    by_bound, by_samples = (needed(code, "rayleigh", 1e-2).snr_db for code in codes)
    assert by_samples < by_bound + 0.1
