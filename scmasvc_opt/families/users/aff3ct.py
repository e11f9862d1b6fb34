"""Export of a multi-user code to AFF3CT's .cb format."""

import numpy as np

from scmasvc_opt.codes.arrays import Array
from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.families.users.code import ScmaCodebook, require_users
from scmasvc_opt.files.tables import text_rows
from scmasvc_opt.foundation.errors import InputError, warn


def _by_label(code: ScmaCodebook) -> Array:
    """Return the users' codewords, (J, M, K), in the order that a file without labels implies.

    User j takes the j-th group of bits, which spell the index of its codeword, lowest bit first.
    """
    if not isinstance(code.bits, int):
        return code.users_codewords
    digits = code.bits // code.users
    owners, positions = np.divmod(code.bit_places().reshape(code.users, digits), digits)
    if (owners != owners[:, :1]).any():
        raise InputError(
            f"'{code.name}' interleaves the bits of its users, which a .cb file cannot hold; "
            "use .npz or .mat"
        )
    labels = np.arange(code.codewords_per_user)[:, None] >> np.arange(digits) & 1
    return np.asarray(code.users_codewords[owners[:, :1], (1 << positions) @ labels.T])


def aff3ct_text(codebook: Codebook, stem: str, word_bits: int) -> str:
    """Return the text of a .cb file, at the mean power of 1 per resource that AFF3CT assumes."""
    code = require_users(codebook, "a .cb file")
    graph = code.indicator
    if code.codewords_per_user != 4 or (graph.sum(1) != 3).any() or (graph.sum(0) != 2).any():
        warn(
            "AFF3CT's MPA is built for 4 codewords, 3 users on each resource and 2 resources for "
            f"each user, so it cannot decode '{code.name}'"
        )
    cube = _by_label(code).transpose(0, 2, 1)  # users, resources, codewords
    rows = text_rows(cube.reshape(-1, cube.shape[2]), " ")
    return "\n".join([" ".join(map(str, cube.shape)), *rows]) + "\n"
