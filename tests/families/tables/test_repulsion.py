"""The compiled repulsion of words, against a plain twin."""

import numpy as np
import pytest

from scmasvc_opt.families.tables.kernels.repulsion import repel

pytestmark = pytest.mark.slow


def plain_repulsion(anchors, sources, phases, lines, sharpness):
    velocity = np.zeros_like(anchors)
    for sharp in [*sharpness, None]:
        words = (anchors[:, sources] * phases).transpose(1, 0, 2).reshape(-1, anchors.shape[1])
        products = anchors @ words.conj().T
        near = abs(products) ** 2 if lines else products.real.copy()
        np.fill_diagonal(near, -1)
        if sharp is None:
            return anchors, near.max()
        weights = np.exp(-np.minimum(30, sharp * (near.max() - near)))
        push = (weights * products if lines else weights) @ words
        push -= (push * anchors.conj()).real.sum(1, keepdims=True) * anchors
        velocity = 0.8 * velocity - 0.5 / sharp * push / np.linalg.norm(push, axis=1).max()
        anchors = (anchors + velocity) / np.linalg.norm(anchors + velocity, axis=1, keepdims=True)


@pytest.mark.parametrize("lines", [False, True])
def test_repulsion_moves_as_the_plain_one(lines):
    anchors = np.random.default_rng(0).normal(size=(5, 4, 2)) @ [1, 1j]
    anchors /= np.linalg.norm(anchors, axis=1, keepdims=True)
    sources = np.array([[0, 1, 2, 3], [1, 0, 3, 2]])
    phases, sharpness = np.array([[1, 1, 1, 1], [1j, -1j, 1, 1]]), np.geomspace(5, 40, 8)
    expected, worst = plain_repulsion(anchors, sources, phases, lines, sharpness)
    moved, words = anchors.astype(np.complex64), np.empty((2, 4, 10), np.float32)
    arguments = sources, phases.astype(np.complex64), lines, sharpness.astype(np.float32), words
    assert repel(moved, *arguments) == pytest.approx(worst, abs=2e-3)
    assert abs(moved - expected).max() < 2e-3 < 0.05 < abs(moved - anchors).max()
