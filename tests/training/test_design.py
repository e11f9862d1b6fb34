import itertools

import pytest

from scmasvc_opt import InputError, design, inspect
from tests.codes import needed


@pytest.mark.slow
@pytest.mark.parametrize(("options", "most"), [({}, 4.88), ({"max_papr_db": 0}, 4.90)])
def test_it_beats_the_standard_code_at_6_bits(options, most):
    found = design(6, 16, "rayleigh", effort="normal" if options else "quick", **options)
    assert needed(found.codebook, "rayleigh", precision=0.003, seed=7).snr_db <= most
    assert all(
        inspect(p.codebook)["papr_db"] <= options.get("max_papr_db", 99) + 1e-6 for p in found.front
    )
    assert len(found.front) > 1
    for first, second in itertools.permutations(found.front[1:], 2):
        assert not all(a <= b for a, b in zip(first.price, second.price, strict=True))


@pytest.mark.slow
def test_a_baseline_that_cannot_be_beaten_is_returned():
    found = design(6, 16, "awgn", effort="quick")
    assert found.front[0].origin == "nr, unchanged"
    assert found.front[0].snr_db == pytest.approx(2.11, abs=0.01)


@pytest.mark.slow
def test_constraints_hold_on_the_whole_front():
    options = {"sparsity": 2, "orthogonal": True, "relabel": True, "effort": "quick", "seed": 3}
    found = design(4, 6, ["awgn", "rician"], **options)
    for each in found.front:
        structure = inspect(each.codebook)["structure"]
        assert (structure["sparsity"], structure["orthogonal"]) == (2, True)
    assert found.front[0].snr_db < min(each.snr_db for each in found.baselines)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"bits": 15, "sections": 1}, "1 to 14"),
        ({"effort": "quik"}, "did you mean 'quick'"),
        ({"sparsity": 9, "orthogonal": True}, "no geometry"),
        ({"max_papr_db": -1}, "max_papr_db"),
        ({"bits": 13, "relabel": True}, "relabel"),
    ],
)
def test_refusals(options, cause):
    with pytest.raises(InputError, match=cause):
        design(**{"bits": 4, "length": 8} | options)
