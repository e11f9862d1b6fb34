"""The codebooks that have a name: the baselines, and the learned codes that are shipped."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from scmasvc_opt.channels import Channel, Rayleigh
from scmasvc_opt.channels.correlated import is_blind
from scmasvc_opt.channels.tdl import is_hopping, subcarriers_of
from scmasvc_opt.codebook import Array
from scmasvc_opt.constructions.baselines import BASELINES, PUCCH_FORMATS, baseline, on_hopping_link
from scmasvc_opt.constructions.pucch import PRB, Pucch
from scmasvc_opt.constructions.rotated_qam import factor_graph, rotated_qam
from scmasvc_opt.errors import InputError, require_choice, warn
from scmasvc_opt.files.options import Options
from scmasvc_opt.files.reading import Reading, read_array, read_file
from scmasvc_opt.limits import MAX_BITS, MAX_LONG_BITS, require_size
from scmasvc_opt.scma import ScmaCodebook

SHIPPED_FOLDER = Path(__file__).parents[1] / "learned"
NAMES = (*BASELINES, "learned", "rotated_qam")


@dataclass(frozen=True)
class Wanted:
    """What a name leaves open."""

    bits: int
    length: int
    channel: Channel
    seed: int = 0


def indicator_of(options: Options) -> Array | None:
    given: Any = options.take("indicator")
    return read_array(str(given), "F") if isinstance(given, str | Path) else given


def default_users(options: Options) -> ScmaCodebook:
    users, resources, sparsity = map(options.take, ("users", "resources", "sparsity"))
    graph = factor_graph(users, resources, sparsity, indicator_of(options))
    return rotated_qam(graph, options.take("codewords"))


def _shipped_users(channel: Channel, options: Options) -> tuple[str, str]:
    users, resources, count = (
        options.take(key) or usual
        for key, usual in (("users", 6), ("resources", 4), ("codewords", 4))
    )
    goal = getattr(channel, "link", "downlink") if channel.fades else "awgn"
    if options.take("loss") == "med":
        goal = f"med_{options.take('powers') or 'equal'}"
    options.take_if("powers", "equal")
    return f"users_{users}_{resources}_{count}", goal


def _shipped(wanted: Wanted, options: Options) -> Reading:
    if any(options.peek(key) for key in ("users", "resources", "codewords")):
        size, goal = _shipped_users(wanted.channel, options)
        paths = list(SHIPPED_FOLDER.glob(f"{size}_{goal}.npz"))
        have = "users=6 resources=4 codewords=4, and codewords=8 with loss=med powers=free"
        cure = "users={} resources={} codewords={}".format(*size.split("_")[1:])
    else:
        bits, length = require_size(wanted.bits, wanted.length, MAX_LONG_BITS)
        goal = "tdl" if is_blind(wanted.channel) else "rayleigh" if wanted.channel.fades else "awgn"
        paths = sorted(SHIPPED_FOLDER.glob(f"{bits}_{length}_*.npz"), reverse=True)
        paths.sort(key=lambda path: not path.stem.endswith(goal))
        sizes = {tuple(map(int, p.stem.split("_")[:2])) for p in SHIPPED_FOLDER.glob("[0-9]*.npz")}
        have = ", ".join("bits={} length={}".format(*size) for size in sorted(sizes))
        cure = f"bits={bits} length={length}"
    if not paths:
        raise InputError(
            f"learned is shipped for {have} only; make your own with: scmasvc design {cure}"
        )
    code = read_file(paths[0], Options()).codebook.renamed("learned")
    purpose = paths[0].stem.split("_", 4 if code.users > 1 else 2)[-1]
    return Reading(code, [f"the shipped code that was designed for {purpose}"])


def _pucch(name: str, channel: Channel, options: Options) -> Pucch:
    given: dict[str, Any] = dict(options.take("pucch") or {})
    foreign = ("hopping_id", "additional_dmrs", "modulation") if name == "pucch2" else ("n_id0",)
    for key in foreign:
        if given.get(key, getattr(Pucch, key)) != getattr(Pucch, key):
            warn(f"{name} has no pucch.{key}, so that setting is not used for it")
    for key in given:
        require_choice("key of pucch", key, Pucch.__dataclass_fields__)
    subcarriers = subcarriers_of([channel])
    prbs = given.get("prbs") or (subcarriers or PRB) // PRB
    if subcarriers not in (None, PRB * prbs):
        raise InputError(
            f"{name} takes {PRB} subcarriers for each PRB, and the channel has {subcarriers}; "
            f"use channel.subcarriers={PRB * max(1, prbs)}"
        )
    given["prbs"] = prbs
    settings = Pucch(**given)
    return on_hopping_link(name, settings) if is_hopping([channel]) else settings


def named(name: str, wanted: Wanted, options: Options) -> Reading:
    if name == "learned":
        return _shipped(wanted, options)
    if name == "rotated_qam":
        return Reading(default_users(options))
    settings: dict[str, Any] = {}
    keys = ("positions", "matrix", "sparsity")
    if name in PUCCH_FORMATS:
        settings = {"settings": _pucch(name, wanted.channel, options)}
    elif name == "svc" and (
        wanted.bits > MAX_BITS or any(options.peek(k) is not None for k in keys)
    ):
        settings = {key: options.take(key) for key in keys} | {"seed": wanted.seed}
    code = baseline(name, wanted.bits, wanted.length, **settings)
    return Reading(code, code.metadata.get("notes", ()))


def with_known_gains(wanted: Wanted, length: int) -> Wanted:
    """What is wanted of the data between pilots, which stand in for a known h."""
    return Wanted(
        wanted.bits, length, Rayleigh() if wanted.channel.fades else wanted.channel, wanted.seed
    )
