"""The one migration: from the checkpoint of a release up to 0.4.0, format 1, to today's.

It works in memory, so a folder stays as it is until a resume has been accepted.
"""

import re
from collections.abc import Mapping
from typing import Any

from scmasvc_opt.channels.link import is_noncoherent
from scmasvc_opt.files.checkpoint import DEFINITIONS
from scmasvc_opt.foundation.fingerprints import Defined, fingerprint, is_users

Values = Mapping[str, Any]

_DECODER = "decoder._target_"  # `Ml` stood for the default too
# No user builds these losses, and their hash followed the fields of a goal. The first 16 digits
# of a training's hash, which cover its channels and its decoder, are all that can be compared.
_BUILT_FROM_THE_GOAL = ("TwoStageBound", "Information")
_CURVE = re.compile(r"(comparison/)?curve of '(.+)' on (.+) under (.+) #\d+/")
_BASELINE = re.compile(
    r"(start|paper|nr|pucch[23]( shaped)?|rotated_qam|shaped_bpsk|linear_qpsk)"
    r"(\+pilots)?( \(usual\))?"
)
# The dashboard is drawn anew, and the sums of a point under way have another layout. The SNRs that
# rank a search's codes do not name their decoder, nor do numbered curves name their code.
_OUTDATED = re.compile(r"shown|.*/sums|(train|design)/.*\bneeds(/.*)?|(comparison/)?curve \d+/.*")


def migrated(
    stored: Values, entries: Values, settings: Values, definitions: Values
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the `stored` settings and the journal's `entries` as today's run would have them.

    `settings` and `definitions` are those of the run that asks to resume, the latter as objects.
    """
    renamed = _with_numbered_candidates(_with_named_curves(entries, stored, definitions))
    kept = {key: v for key, v in renamed.items() if _is_valid(key, v, stored, definitions)}
    for key, best in entries.items():  # up to 0.2.0, no stage can go on from the best state
        if key.endswith("/best") and "weights" not in best:
            kept.setdefault(key.removesuffix("best") + "sampled", None)
    return _settings(stored, settings, definitions), kept


def _digests(of: Values) -> list[str]:
    """Return the hashes that format 1 may have for these definitions."""
    if "curves" in of:
        pairs = list(zip(of["channels"], of["decoders"], strict=True))
        return [fingerprint(pairs, of["labels"], of["patterns"]) + of["words"]]
    goal = fingerprint(of["channels"], *of["decoders"])
    if "model" not in of:
        return [goal]
    keeps_structure = of["keep_structure"] or of["model"].__name__ != "CodebookModel"
    keeps_structure |= any(decoder.has_first_stage for decoder in of["decoders"])
    models = [of["model_settings"] or [None, None, powers] for powers in ("None", "_Powers()")]
    abouts = [[*each, of["geometry"], keeps_structure] for each in models]
    loss = _as_built(of["loss"])
    return [goal + fingerprint(loss, of["model"], each, of["patterns"]) for each in abouts]


def _as_built(loss: Any) -> Any:
    """Return an object with the hash that `loss` had. The usual one was a `CrossEntropy`."""
    name, (arguments, keys) = type(loss).__name__, vars(loss)["_arguments"]
    if name == "SaturatedPower":
        arguments = _as_built(arguments[0]), *arguments[1:]
    elif name == "SampledLoss":
        name, (channels, target) = "CrossEntropy", arguments
        arguments = channels, target.of("bler")
        keys = {key: value for key, value in keys.items() if value or key != "decoder"}
        keys["target_ber"] = target.of("ber")
    else:
        return loss
    return type(name, (Defined,), {})(*arguments, **keys)


def _settings(stored: Values, settings: Values, definitions: Values) -> dict[str, Any]:
    """Return the `stored` settings, with today's wording of those that mean the same."""
    digest, digests, same = stored.get(DEFINITIONS), _digests(definitions), []
    loss = getattr(definitions.get("loss"), "needed", definitions.get("loss"))
    if digest is None:  # up to 0.2.0
        same = [DEFINITIONS]
    elif digest in digests:  # labels of channels, and the loss that a config names, have changed
        same = [DEFINITIONS, "channel", "decoder", *["loss"] * (loss is not None)]
    elif type(loss).__name__ in _BUILT_FROM_THE_GOAL and digest[:16] == digests[0][:16]:
        same = [DEFINITIONS, "channel", "decoder"]
    found = {key: value for key, value in stored.items() if key.partition(".")[0] not in same}
    if found.get(_DECODER) == "Ml" and settings.get(_DECODER) == "best_decoders":
        found[_DECODER] = settings[_DECODER]
    return found | {key: v for key, v in settings.items() if key.partition(".")[0] in same}


def _with_named_curves(entries: Values, stored: Values, definitions: Values) -> dict[str, Any]:
    """Up to 0.3.0 an evaluation numbered its curves, and set `max_undetected` too high."""
    curves = definitions.get("curves", []) if stored.get("max_undetected") is None else []
    # The default decoder of 0.2.0 was ML for every code.
    if DEFINITIONS not in stored and stored.get(_DECODER) == "Ml":
        curves = curves if all(" under ml " in curve for curve in curves) else []
    names = {f"curve {number}": curve for number, curve in enumerate(curves)}
    parts = ((*key.partition("/"), value) for key, value in entries.items())
    return {names.get(head, head) + slash + tail: value for head, slash, tail, value in parts}


def _with_numbered_candidates(entries: Values) -> dict[str, Any]:
    """0.4.0 named the candidates of a design, which went through the first stage in their order."""
    named, numbers = re.compile(r"(design/stage \d/)(.+ #\d+)"), dict[str, int]()

    def numbered(match: re.Match[str]) -> str:
        return f"{match[1]}{numbers.setdefault(match[2], len(numbers))}"

    return {named.sub(numbered, key): value for key, value in entries.items()}


def _is_valid(key: str, value: Any, stored: Values, definitions: Values) -> bool:
    """Return whether an entry holds today. Any other is worked out again."""
    if _OUTDATED.fullmatch(key):
        return False
    if not (curve := _CURVE.match(key)):
        return True
    in_comparison, code, channel, decoder = curve.groups()
    links = definitions["channels"]
    # The new code is held against its start today, so it may be another one. With a given C,
    # `paper` may be the paper's constellation, where it was a whole code.
    has_given_c = stored.get("spreading.init") is not None
    is_same_code = _BASELINE.fullmatch(code) and not (code == "paper" and has_given_c)
    return not (
        (in_comparison and not is_same_code)
        # These decoders lost words, and a subclass's own fading was left out on the uplink.
        or decoder.startswith(("beam", "scl"))
        or (decoder.startswith("near_ml") and any(map(is_noncoherent, links)))
        or any(link.propagation.is_uplink and is_users(type(link.source)) for link in links)
        # Importance sampling of Algorithm 1 read low under fading.
        or (decoder.startswith("two_stage") and channel != "awgn" and value["method"] != "count")
    )
