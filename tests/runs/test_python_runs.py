import json

import numpy as np
import pytest

from scmasvc_opt import InputError, UnionBound, WeightedSum, design, load, scma_svc, train

pytestmark = pytest.mark.usefixtures("brief_reports")
START = load("paper", 3, 4)
WORK = {
    "train": lambda **options: train(START, steps=150, restarts=2, **options),
    "design": lambda **options: design(2, 2, effort="quick", **options),
}


def parts(outcome):
    if hasattr(outcome, "front"):
        return outcome.codebook.codewords, list(outcome.history)
    return outcome.codewords, outcome.metadata["history"]


@pytest.mark.parametrize("name", WORK)
@pytest.mark.usefixtures("brief_search")
def test_a_run_in_a_folder_resumes_to_the_same_code_and_history(name, tmp_path):
    def stop(progress):
        if progress.step > 100:
            raise KeyboardInterrupt

    seen = []
    words, history = parts(WORK[name](callback=seen.append))
    assert history == [{"step": p.step, "loss": p.loss} for p in seen if p.loss is not None]
    with pytest.raises(KeyboardInterrupt):
        WORK[name](out=tmp_path, callback=stop)
    assert load(tmp_path).metadata["finished"] is False
    with pytest.raises(InputError, match="resume=true"):
        WORK[name](out=tmp_path)
    with pytest.raises(InputError, match="another seed"):
        WORK[name](out=tmp_path, resume=True, seed=1)
    resumed, its_history = parts(WORK[name](out=tmp_path, resume=True))
    np.testing.assert_array_equal(resumed, words)
    np.testing.assert_array_equal(load(tmp_path).codewords, words)
    assert its_history == history == json.loads((tmp_path / "result.json").read_text())["history"]
    assert list(tmp_path.glob("tensorboard/*/events*"))


def test_resume_needs_a_folder():
    with pytest.raises(InputError, match="add out="):
        train(START, resume=True)


def test_a_plain_function_is_a_term_of_a_sum():
    loss = WeightedSum([(1, UnionBound()), (50, lambda words: words.imag.square().mean())])
    assert np.mean(train(START, loss=loss, steps=100, restarts=1).codewords.imag ** 2) < 0.01


def test_own_matrices_are_the_start_in_python_and_in_the_command(scmasvc):
    rng = np.random.default_rng(0)
    matrix, indicator = rng.choice([-1, 1], (4, 6)), np.kron(np.eye(3, dtype=int), [[1], [1]])
    indicator = np.c_[indicator, [1, 0, 1, 0, 0, 0]]
    np.savetxt("C.txt", matrix)
    np.savetxt("F.csv", indicator, "%d", ",")
    words = ["spreading=fixed", "spreading.init=C.txt", "indicator=F.csv", "steps=25", "restarts=1"]
    assert scmasvc("train", "bits=3", "length=4", *words, "out=a").status == 0
    for code in load("a"), scma_svc(3, 4, indicator=indicator, spreading=matrix):
        assert code.factors.patterns.tolist() == [[0, 1], [2, 3], [4, 5], [0, 2]]
        spreading = code.factors.spreading
        np.testing.assert_allclose(spreading / abs(spreading[0, 0]), matrix, atol=1e-12)
