from dataclasses import replace

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import logsumexp

from scmasvc_opt import Codebook, InputError, TwoStage, decode, kernels, llr, load
from scmasvc_opt.decoders import ml
from scmasvc_opt.foundation.devices import CPU
from scmasvc_opt.metrics.pairs import halves
from tests.codes import complex_normal, random_code, random_factors


def received(code, count, noise, fading, seed=0):
    rng = np.random.default_rng(seed)
    sent = rng.integers(code.size, size=count)
    h = complex_normal(rng, count, code.length) if fading else np.ones((count, code.length))
    return sent, h * code.codewords[sent] + noise * complex_normal(rng, count, code.length), h


def metrics(code, y, h):
    return (np.abs(y[:, None] - h[:, None] * code.codewords) ** 2).sum(-1)


def assert_decides_as_ml(code, y, h, decided):
    found = metrics(code, y, h)
    np.testing.assert_allclose(found[np.arange(len(y)), decided], found.min(1), atol=1e-9)


geometries = st.builds(
    lambda seed, length, spare, sparsity, count, symbols: random_factors(
        seed, length, sparsity + spare, sparsity, count, symbols
    ),
    *(st.integers(*span) for span in ((0, 999), (1, 9), (0, 8), (1, 4), (2, 12), (1, 5))),
)


@given(geometries, st.booleans())
def test_exact_decoders_decide_as_ml_on_every_block(code, fading):
    _, y, h = received(code, 60, 1.0, fading)
    if fading:
        h[:10, 1:], h[10], h[11] = 0, 0, 1e-150  # singular Gram matrices
    for decoder in ("ml", "sparse_ml", TwoStage(len(code.factors.patterns))):
        assert_decides_as_ml(code, y, h, decode(code, y, h if fading else None, decoder))


def test_ml_over_several_tiles_of_words():
    code = random_code(2500, 3)
    _, y, h = received(code, 100, 0.3, True)
    assert_decides_as_ml(code, y, h, decode(code, y, h))


@pytest.mark.parametrize("fading", [False, True])
@pytest.mark.parametrize(
    "code",
    [
        load("paper"),
        load("nr"),
        random_code(1501, 5),
        Codebook.from_table(1 + 0.01 * random_code(16, 40).codewords),
        Codebook.from_table(random_code(9, 3).codewords * np.arange(9)[:, None] ** 2),
    ],
    ids=["paper", "nr", "two tiles", "far from zero", "from silent to loud"],
)
def test_the_compiled_decoder_misses_no_error_however_narrow(code, fading):
    """Each block lies just to one side of the midpoint between a word and its nearest rival."""
    sent, y, h = received(code, 600, 0.0, fading)
    rivals = h * code.codewords[metrics(code, y, h).argsort(1)[:, 1]]
    margin = max(1e-3, 3e-6 * code.length / np.mean(np.abs(rivals - y) ** 2) / 10)  # of float32
    y += (0.5 + np.resize([-margin, margin], (len(y), 1))) * (rivals - y)
    matched = halves(torch.tensor(h.conj() * y)).float()
    blocks = matched, torch.tensor(np.abs(h) ** 2).float() if fading else None
    compiled, plain = (
        receiver(code.tensor(), torch.float32, CPU).read(blocks)
        for receiver in (ml.nearest_word, ml.TableReceiver)
    )
    assert 250 < (compiled.numpy() != sent).sum() < 350
    assert compiled.tolist() == plain.tolist() == metrics(code, y, h).argmin(1).tolist()


@pytest.mark.parametrize("terms", [2, 9, 40])
def test_rounding_to_integers_decides_no_block(terms):
    """Leads run from far below the rounding to far above. Alone, a block hides behind no other."""
    rng = np.random.default_rng(terms)
    rows = rng.normal(size=(20, terms + 1)).astype(np.float32)
    blocks = rng.normal(size=(2000, terms))
    second, best = (blocks @ rows[:, :-1].T + rows[:, -1]).argsort(1)[:, -2:].T
    gaps = (rows[best] - rows[second]).astype(float)
    excess = (blocks * gaps[:, :-1]).sum(1) + gaps[:, -1] - np.geomspace(1e-4, 1, len(blocks))
    blocks -= (excess / (gaps[:, :-1] ** 2).sum(1))[:, None] * gaps[:, :-1]
    expected = (blocks @ rows[:, :-1].T + rows[:, -1]).argmax(1)

    def wrong(weights):
        found = np.empty((len(blocks), 1), np.int64)
        for block, out in zip(blocks.astype(np.float32), found, strict=True):
            kernels.nearest.decide(block[None], weights, out)
        return (found[:, 0] != expected).sum()

    weights = kernels.nearest.weights_of(rows)
    assert wrong(weights) == 0 < wrong(weights._replace(safe_lead=-1))


def explained(columns, y):
    return np.linalg.norm(columns @ np.linalg.lstsq(columns, y, rcond=1e-7)[0]) ** 2


@pytest.mark.parametrize("beta", [1, 3, 10])
def test_two_stage_is_algorithm_1(beta):
    code = random_factors(1, length=8, positions=30, sparsity=4, count=12, symbols=4)
    spreading = code.factors.spreading.copy()
    first, second = code.factors.patterns[0, :2]
    spreading[:, second] = 2j * spreading[:, first]  # so that one Gram matrix is singular
    code = Codebook.from_factors(replace(code.factors, spreading=spreading))
    _, y, h = received(code, 80, 1.0, True)
    h[:, 6:] = 0
    expected = []
    for y_row, h_row, row in zip(y, h, metrics(code, y, h), strict=True):
        phi = h_row[:, None] * code.factors.dictionary
        scores = np.array([explained(phi[:, pattern], y_row) for pattern in code.factors.patterns])
        kept = np.repeat(scores >= np.sort(scores)[-beta], 4)
        expected.append(np.where(kept, row, np.inf).argmin())
    assert decode(code, y, h, TwoStage(beta)).tolist() == expected


def assert_fewer_errors(strong, weak):
    code = load("paper")
    sent, y, h = received(code, 4000, 0.7, True)
    first, second = (decode(code, y, h, decoder) != sent for decoder in (weak, strong))
    lost, won = (first & ~second).sum(), (second & ~first).sum()
    assert lost - won > 4 * np.sqrt(lost + won)


def test_longer_lists_make_fewer_errors():
    assert_fewer_errors(TwoStage(4), TwoStage(1))


@pytest.mark.parametrize("name", ["paper"])
@pytest.mark.parametrize("decoder", ["ml", "sparse_ml", "two_stage"])
def test_bits_come_back_in_any_batch_shape(name, decoder):
    code = load(name)
    bits = code.labels().reshape(2, 32, 6)
    y = torch.tensor(2j * code.encode(bits))
    np.testing.assert_array_equal(decode(code, y, 2j, decoder, bits=True), bits)
    assert decode(code, y[0, 5], 2j, decoder) == 5
    assert 0 <= decode(code, y[0, 5], 0, decoder) < 64


@pytest.mark.parametrize("code", [load("paper"), random_code(2048, 4)])
def test_llr_is_the_log_ratio_of_posteriors(code):
    _, y, h = received(code, 20, 0.5, True)
    logs = -metrics(code, y, h) / 0.25
    expected = [
        logsumexp(logs[:, b == 0], 1) - logsumexp(logs[:, b == 1], 1) for b in code.labels().T
    ]
    np.testing.assert_allclose(llr(code, y, h, snr_db=10 * np.log10(4)), np.transpose(expected))


@pytest.mark.parametrize(
    ("name", "arguments", "cause"),
    [
        ("nr", (np.ones(16), None, "sparse_ml"), "plain table"),
        ("nr", (np.ones(16), None, "two_stage"), "plain table"),
        ("paper", (np.ones(16), None, TwoStage(17)), "at most 16"),
        ("paper", (np.ones(15),), "L=16"),
        ("paper", (np.ones(16), np.ones(3)), "broadcasts"),
        ("paper", (np.full(16, np.nan),), "NaN"),
    ],
)
def test_refusals(name, arguments, cause):
    with pytest.raises(InputError, match=cause):
        decode(load(name), *arguments)
