"""The migration of an old checkpoint's settings to their current names and hashes."""

from collections.abc import Mapping
from typing import Any

from scmasvc_opt.files.checkpoint import DEFINITIONS
from scmasvc_opt.foundation.fingerprints import Defined, fingerprint

Values = Mapping[str, Any]

DECODER = "decoder._target_"  # `Ml` stood for the default too
# No user builds these losses, and their hash followed the fields of a goal. The first 16 digits
# of a training's hash, which cover its channels and its decoder, are all that can be compared.
_BUILT_FROM_THE_GOAL = ("TwoStageBound", "Information")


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
    """Return an object with the hash that `loss` had in format 1.

    The default sampled loss was then a `CrossEntropy`.
    """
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


def migrated_settings(stored: Values, settings: Values, definitions: Values) -> dict[str, Any]:
    """Return the `stored` settings, with today's wording of those that mean the same.

    `settings` and `definitions` are those of the run that asks to resume, the latter as objects.
    """
    digest, digests, same = stored.get(DEFINITIONS), _digests(definitions), []
    loss = getattr(definitions.get("loss"), "needed", definitions.get("loss"))
    if digest is None:  # up to 0.2.0
        same = [DEFINITIONS]
    elif digest in digests:  # labels of channels, and the loss that a config names, have changed
        same = [DEFINITIONS, "channel", "decoder", *["loss"] * (loss is not None)]
    elif type(loss).__name__ in _BUILT_FROM_THE_GOAL and digest[:16] == digests[0][:16]:
        same = [DEFINITIONS, "channel", "decoder"]
    found = {key: value for key, value in stored.items() if key.partition(".")[0] not in same}
    if found.get(DECODER) == "Ml" and settings.get(DECODER) == "best_decoders":
        found[DECODER] = settings[DECODER]
    return found | {key: v for key, v in settings.items() if key.partition(".")[0] in same}
