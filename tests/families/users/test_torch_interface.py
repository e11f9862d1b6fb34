"""Second derivatives, `torch.func`, pickling and devices, for several users."""

import pytest

import scmasvc_opt as svc
from scmasvc_opt import load
from tests.losses import test_torch_interface as shared

USERS = load("rotated_qam")
MODELS = {
    "free": lambda: svc.ScmaModel(USERS),
    "mother": lambda: svc.ScmaModel(USERS, structure="mother", powers="free"),
}


def union_bound():
    return svc.UnionBound("awgn")


def test_a_second_derivative_raises():
    shared.test_a_second_derivative_is_right_or_raises("users", union_bound, USERS)


def test_torch_func_gives_what_a_loop_over_autograd_gives():
    shared.test_torch_func_gives_what_a_loop_over_autograd_gives(union_bound, USERS)


@pytest.mark.parametrize("build", MODELS.values(), ids=MODELS)
def test_a_model_pickles_and_changes_its_type_and_device(build):
    shared.test_a_model_pickles_and_changes_its_type_and_device(build)


@pytest.mark.parametrize("build", MODELS.values(), ids=MODELS)
def test_an_ensemble_of_models_has_the_gradients_of_each(build):
    shared.test_an_ensemble_of_models_has_the_gradients_of_each(build)
