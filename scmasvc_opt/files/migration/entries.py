"""The migration of an old journal's entries: those that are still valid get current keys."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from scmasvc_opt.channels.link import Link, is_noncoherent
from scmasvc_opt.files.checkpoint import COMPARED
from scmasvc_opt.files.migration.curves import Compared, with_todays_curves
from scmasvc_opt.files.migration.settings import DECODER, Values
from scmasvc_opt.foundation.fingerprints import is_user_defined

_CURVE = re.compile(r"(?:comparison/)?curve of .+ on (.+) under (.+) #\d+")
_RANKING_SNR = re.compile(r"(?:train|design)/(?:needs/(.+)|.*sampled needs)")
_BY_RANK = "design/needs/close/"  # the leaders of a design, measured again in their order
# The dashboard is drawn anew, and the sums of a point under way have another layout.
_OUTDATED = re.compile(r"shown|.*/sums")


def migrated_entries(
    stored: Values, entries: Values, definitions: Values, code_file: Path
) -> dict[str, Any]:
    """Return the old journal `entries` that are still valid. The run computes the rest again.

    Args:
        stored: The settings of the old run.
        definitions: The channels, decoders, loss and model of the resuming run, as objects.
        code_file: The file in which the old run kept its code.
    """
    renamed = _with_numbered_candidates(with_todays_curves(stored, entries, definitions, code_file))
    kept = {key: v for key, v in renamed.items() if _is_valid(key, v, stored, definitions)}
    if any(key.startswith("design/needs/") for key in renamed.keys() - kept.keys()):
        kept = {key: v for key, v in kept.items() if not key.startswith(_BY_RANK)}
    for key, best in entries.items():  # up to 0.2.0, no stage can go on from the best state
        if key.endswith("/best") and "weights" not in best:
            kept.setdefault(key.removesuffix("best") + "sampled", None)
    return kept


def _with_numbered_candidates(entries: Values) -> dict[str, Any]:
    """Return `entries` with the named design candidates of 0.4.0 numbered by first appearance.

    That is their order in the design, since they went through its first stage in that order.
    """
    named, numbers = re.compile(r"(design/(?:stage \d|needs)/)(.+ #\d+)"), dict[str, int]()

    def numbered(match: re.Match[str]) -> str:
        return f"{match[1]}{numbers.setdefault(match[2], len(numbers))}"

    return {named.sub(numbered, key): value for key, value in entries.items()}


def _is_valid(key: str, value: Any, stored: Values, definitions: Values) -> bool:
    """Return whether an old journal entry is still valid for the current release."""
    if _OUTDATED.fullmatch(key):
        return False
    links = definitions["channels"]
    if ranking := _RANKING_SNR.fullmatch(key):
        return _is_valid_ranking(key, ranking[1], stored, definitions[COMPARED], links)
    is_counted = isinstance(value, dict) and value.get("method") == "count"
    return not (_CURVE.match(key) and _was_wrong(key, links, is_counted))


def _is_valid_ranking(
    key: str, name: str | None, stored: Values, compared: Compared, links: Sequence[Link]
) -> bool:
    """Return whether the stored SNR by which a search ranked the code `name` is still valid."""
    # Up to 0.3.0 a search took no decoder. Its ranks were among other baselines.
    is_0_4 = "decoder" in stored or DECODER in stored
    if not is_0_4 and (key.startswith(_BY_RANK) or stored.get("max_undetected") is not None):
        return False
    # Under a limit on its cost, a code's decoder is not known. `long` is a sum, under `beam`.
    if stored.get("max_operations") is not None or name == "long":
        return False
    is_fixed = name is not None and name in compared.codes
    curves = compared.curves_of(str(name)) if is_fixed else compared.curves_of_new(compared.like)
    return not any(_was_wrong(curve, links, is_counted=False) for curve in curves)


def _was_wrong(curve: str, links: Sequence[Link], is_counted: bool) -> bool:
    """Return whether an earlier release may have measured the curve with this key wrongly."""
    match = _CURVE.match(curve)
    assert match is not None
    channel, decoder = match.groups()
    return (
        # These decoders lost words, and a subclass's own fading was left out on the uplink.
        decoder.startswith(("beam", "scl"))
        or (decoder.startswith("near_ml") and any(map(is_noncoherent, links)))
        or any(link.propagation.is_uplink and is_user_defined(type(link.source)) for link in links)
        # Importance sampling of Algorithm 1 read low under fading.
        or (decoder.startswith("two_stage") and channel != "awgn" and not is_counted)
    )
