"""A multi-user code as AFF3CT's .cb file."""

from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.families.users.code import require_users
from scmasvc_opt.files.tables import text_rows
from scmasvc_opt.foundation.errors import warn


def aff3ct_text(codebook: Codebook, stem: str, word_bits: int) -> str:
    """At mean power 1 on a resource, which AFF3CT assumes and does not restore."""
    code = require_users(codebook, "a .cb file")
    graph = code.indicator
    if code.codewords_per_user != 4 or (graph.sum(1) != 3).any() or (graph.sum(0) != 2).any():
        warn(
            "AFF3CT's MPA is built for 4 codewords, 3 users on each resource and 2 resources for "
            f"each user, so it cannot decode '{code.name}'"
        )
    cube = code.users_codewords.transpose(0, 2, 1)  # users, resources, codewords
    rows = text_rows(cube.reshape(-1, cube.shape[2]), " ")
    return "\n".join([" ".join(map(str, cube.shape)), *rows]) + "\n"
