import pytest
import torch

from scmasvc_opt import kernels
from scmasvc_opt.families.sums.table_products import products_with


def linear_table(bits, generator):
    """Real symbols that each mix three Walsh functions of the row number, and a constant."""
    digits = torch.arange(2**bits)[:, None] >> torch.arange(bits) & 1
    signs = 1.0 - 2 * (digits @ torch.randint(2, (bits, 30), generator=generator) % 2)
    weights = torch.randn(30, generator=generator)
    return (signs * weights).unflatten(1, (10, 3)).sum(2).T + 0.3


@pytest.mark.parametrize(
    ("bits", "is_linear", "by_transform"),
    [(12, True, True), (14, True, True), (12, False, False), (6, True, False)],
)
def test_the_products_are_those_of_the_matrix(bits, is_linear, by_transform, monkeypatch):
    generator, calls = torch.Generator().manual_seed(bits), []
    table = linear_table(bits, generator)
    table = table if is_linear else table + 1e-3 * torch.randn(table.shape, generator=generator)
    kernel = kernels.walsh.signed_sums
    monkeypatch.setattr(kernels.walsh, "signed_sums", lambda *a: calls.append(kernel(*a)))
    vectors = torch.randn(3, 4, 10, generator=generator)
    torch.testing.assert_close(products_with(table)(vectors), vectors @ table, rtol=0, atol=2e-5)
    assert bool(calls) == by_transform
