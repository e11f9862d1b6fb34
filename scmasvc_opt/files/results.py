"""The curves of finished runs, read back as rows, with the settings that made them."""

import json
import math
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from scmasvc_opt.files.checkpoint import DEFINITIONS, read_checkpoint
from scmasvc_opt.files.run_folder import CHECKPOINT_FILE
from scmasvc_opt.foundation.errors import InputError
from scmasvc_opt.foundation.fingerprints import fingerprint
from scmasvc_opt.foundation.text_table import flattened

_MARKS = ("result.json", CHECKPOINT_FILE, "config.yaml", ".lock")
_NO_SETTINGS = ("out", "resume", "overwrite", "device", "name", "labels", "input file", DEFINITIONS)
_SEED = re.compile(r",? ?\bseed=(\d+)")
_COPIED = (
    "channel", "decoder", "target_bler", "target_ber", "false_alarm", "max_undetected",
    "required_snr_db", "required_low_db", "required_high_db", "required_ebn0_db", "required_ml_db",
    "gain_db", "note", "backoff_db", "required_saturated_db", "net_gain_db", "target_gmi",
    "target_mi",
)  # fmt: skip


@dataclass(frozen=True)
class StoredRun:
    """The settings and results of one run folder, as a report reads them.

    Attributes:
        status: `finished`, `unfinished` or `unreadable`.
        settings: The run's settings, under dotted keys.
        rows: A row of results for each curve. There are none unless the run is finished.
        sweep: The folder of the run's sweep, or the run's own folder if it is in no sweep.
    """

    folder: Path
    status: str
    settings: dict[str, Any] = field(default_factory=dict)
    rows: list[dict[str, Any]] = field(default_factory=list)
    sweep: Path | None = None


def _option(target: str) -> str:
    """Return the name by which a user picks a config's `_target_`, such as `med` for `SoftMed`."""
    name = target.rpartition(".")[2].removeprefix("Soft").removesuffix("Penalty")
    return re.sub("(?<=[a-z])(?=[A-Z])", "_", name).lower()


def _settings(folder: Path) -> dict[str, Any]:
    found: dict[str, Any] = {}
    if (folder / "config.yaml").exists():
        found = flattened(yaml.safe_load((folder / "config.yaml").read_bytes()))
    elif (folder / CHECKPOINT_FILE).exists():  # a run from Python
        found = read_checkpoint(folder / CHECKPOINT_FILE)[0]
        found |= {"start": found.get("input file"), "channels": found.pop("channel", None)}
        if found.get("command") == "train":  # its loss may be any function, and has no name
            found["loss_digest"] = fingerprint(found.pop("loss", None), found.get(DEFINITIONS))[:6]
    named = {
        k.removesuffix("._target_"): _option(v) for k, v in found.items() if k.endswith("._target_")
    }
    own = {
        k: v
        for k, v in found.items()
        if k not in _NO_SETTINGS and "_target_" not in k and not k.startswith(("plot.", "labels."))
    }
    # A loss repeats the keys of the run.
    own |= named
    return {k: v for k, v in own.items() if not (k.startswith("loss.") and k[5:] in own)}


def _labels(folder: Path, names: Sequence[str]) -> dict[str, str]:
    """Return the label that an evaluation's `labels=` gave each code, by the code's name."""
    path = folder / "config.yaml"
    given = yaml.safe_load(path.read_bytes()).get("labels") if path.exists() else None
    if isinstance(given, dict):
        return {name: str(text) for name, text in given.items()}
    return dict(
        zip(names, map(str, [given] if isinstance(given, str) else given or ()), strict=False)
    )


def _link_keys(curve: dict[str, Any], settings: dict[str, Any], number: int) -> dict[str, str]:
    """Return the known settings of a curve's channel, which has the index `number` in its run.

    A measured or user-defined channel has its settings only in the config, or as a hash.
    """
    own = {f"channel.{key}": value for key, value in curve.get("channel_settings", {}).items()}
    if not own and "channel.names" not in settings:
        own = {key: value for key, value in settings.items() if key.startswith("channel.")}
    if (digest := (settings.get("channels") or [None] * (number + 1))[number]) != curve["channel"]:
        own["channel.digest"] = digest
    return {key: str(value) for key, value in own.items() if value is not None}


def _identity(curve: dict[str, Any], result: dict[str, Any], link_keys: dict[str, str]) -> str:
    """Return a hash that agrees between runs that measured the same baseline in the same way."""
    keys = ("codebook", "size", "length", *_COPIED[:6])
    metrics = result["metrics"][curve["codebook"]]
    measured = [curve.get(key) for key in keys], sorted(link_keys.items())
    return fingerprint(*measured, metrics["med"], metrics["papr_db"])


def _intervals(curve: dict[str, Any], first: dict[str, Any]) -> dict[str, float | None]:
    """Return the 95% limits of a curve's gains over `first` and of its saturated power, in dB."""
    ends: dict[str, float | None] = {}
    for name in ("gain", "net_gain"):
        low = high = curve.get(f"{name}_db")
        if low is not None and curve is not first:
            widths = (c["required_high_db"] - c["required_low_db"] for c in (curve, first))
            half_width = math.hypot(*widths) / 2
            low, high = low - half_width, low + half_width
        ends |= {f"{name}_low_db": low, f"{name}_high_db": high}
    for side in ("low", "high"):
        end, backoff = curve[f"required_{side}_db"], curve.get("backoff_db")
        ends[f"saturated_{side}_db"] = None if end is None or backoff is None else end + backoff
    return ends


def _rows(
    result: dict[str, Any], folder: Path, settings: dict[str, Any]
) -> Iterator[dict[str, Any]]:
    curves = result["curves"]
    channels = list(dict.fromkeys(curve["channel"] for curve in curves))
    but_seed = {k: str(v) for k, v in settings.items() if k.rpartition(".")[2] != "seed"}
    experiment = fingerprint(sorted(but_seed.items()))
    labels = _labels(folder, list(dict.fromkeys(curve["codebook"] for curve in curves)))
    new = "designed" if "front" in result else "learned"
    for curve in curves:
        first = next(each for each in curves if each["channel"] == curve["channel"])
        bits = math.log2(curve["size"])
        row = {key: curve.get(key) for key in _COPIED}
        # A sweep names each job's code after its values, and all of those are one series.
        is_new = "history" in result and curve["codebook"] == curves[-1]["codebook"]
        code = new if is_new and "=" in curve["codebook"] else curve["codebook"]
        # A code of a sweep, or one that was drawn at random, has its own seed in its name.
        seed = _SEED.search(code)
        link_keys = _link_keys(curve, settings, channels.index(curve["channel"]))
        is_baseline = "history" in result and not is_new
        row |= {
            "codebook": curve["codebook"],
            "code": code,
            "seedless": _SEED.sub("", code).strip(", ").replace("()", "") or new,
            "code_seed": int(seed[1]) if seed else settings.get("seed"),
            "experiment_id": experiment,
            "link_keys": link_keys,
            "reconstructed": curve["reconstructed"],
            "baseline": _identity(curve, result, link_keys) if is_baseline else None,
            "bits": int(bits) if bits.is_integer() else bits,
            "length": curve["length"],
            "label": labels.get(curve["codebook"]),
            "outside_standard": curve.get("outside_standard", False),
            "gain_over": first["codebook"],
            "gain_over_label": labels.get(first["codebook"]),
            "gain_over_decoder": first["decoder"],
            **{f"channel.{key}": value for key, value in curve.get("channel_settings", {}).items()},
        }
        yield row | _intervals(curve, first)


def _as_typed(settings: dict[str, Any], swept: Mapping[str, str]) -> dict[str, Any]:
    """Return `settings` with each swept group as the option typed, in place of the keys it set."""
    options = {
        key: text for key, text in swept.items() if not isinstance(settings.get(key), int | float)
    }
    groups = {key for key in options if any(other.startswith(f"{key}.") for other in settings)}
    groups |= options.keys() & {"experiment"}
    kept = {
        key: str(value) if isinstance(value, list | dict) else value
        for key, value in settings.items()
        if (key.partition(".")[0] not in groups or key in swept) and key != "channels"
    }
    return kept | {key: swept[key] for key in groups}


def _stored_run(folder: Path) -> StoredRun:
    try:
        settings = _settings(folder)
        if not (folder / "result.json").exists():
            return StoredRun(folder, "unfinished", _as_typed(settings, {}))
        result = json.loads((folder / "result.json").read_bytes())
        settings |= {"version": result.get("version")}
        rows, path = list(_rows(result, folder, settings)), folder.resolve()
        is_in_sweep = "swept" in result or path.with_name("multirun.yaml").exists()
        typed = _as_typed(settings, result.get("swept", {}))
        return StoredRun(folder, "finished", typed, rows, path.parent if is_in_sweep else path)
    except (ValueError, LookupError, TypeError, AttributeError, yaml.YAMLError):
        return StoredRun(folder, "unreadable")


def stored_runs(sources: Sequence[str | os.PathLike[str]]) -> list[StoredRun]:
    """Return every run in or under `sources` once, with numbered ones in numerical order."""
    found: dict[Path, Path] = {}
    for source in sources:
        root = Path(os.path.expanduser(source))
        folders = (
            {path.parent for mark in _MARKS for path in root.rglob(mark)}
            if os.path.isdir(root)
            else set()
        )
        if not folders:
            raise InputError(f"{root} holds no run; name the folder of a run or a sweep")
        for folder in sorted(folders, key=lambda run: [(len(part), part) for part in run.parts]):
            found.setdefault(folder.resolve(), folder)
    return [_stored_run(folder) for folder in found.values()]
