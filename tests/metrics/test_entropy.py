import math

import pytest
import torch

from scmasvc_opt.metrics.entropy import plain_entropy, posterior_entropy


@pytest.mark.parametrize(("size", "bits"), [(2, 1), (5, 0), (64, 0), (64, 6)])
def test_the_compiled_entropy_and_its_gradient_equal_the_plain_ones(size, bits):
    logs = 12 * torch.randn(300, size, generator=torch.Generator().manual_seed(0))
    logs.requires_grad_()
    fast, plain = posterior_entropy(logs, bits), plain_entropy(logs.double(), bits)
    torch.testing.assert_close(fast, plain.float(), atol=2e-5, rtol=0)
    weights = torch.linspace(0, 1, len(logs))
    slopes = [torch.autograd.grad((each * weights).sum(), logs)[0] for each in (fast, plain)]
    torch.testing.assert_close(*slopes, atol=2e-5, rtol=0)


def test_two_equally_likely_words_leave_one_bit_of_the_word_and_two_of_their_labels():
    logs = torch.tensor([[0.0, -1e3, -1e3, 0.0]])  # the labels 00 and 11
    assert float(posterior_entropy(logs)) == pytest.approx(math.log(2), abs=1e-5)
    assert float(posterior_entropy(logs, 2)) == pytest.approx(2 * math.log(2), abs=1e-5)
