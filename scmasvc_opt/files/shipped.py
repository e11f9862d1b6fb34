"""The learned codes that come with the package."""

import re
from pathlib import Path

from scmasvc_opt.channels.link import Link, is_noncoherent
from scmasvc_opt.files.named import Wanted
from scmasvc_opt.files.options import Options
from scmasvc_opt.files.reading import Reading, read_file
from scmasvc_opt.foundation.errors import InputError
from scmasvc_opt.foundation.limits import MAX_LONG_BITS, require_size

SHIPPED_FOLDER = Path(__file__).parents[1] / "learned"

_SIZE_OF_USERS = (("users", 6), ("resources", 4), ("codewords", 4))


def _read(pattern: str, preferred: str, have: str, cure: str) -> Reading:
    """Read the shipped code whose file matches `pattern`, if possible one made for `preferred`."""
    paths = sorted(SHIPPED_FOLDER.glob(f"{pattern}.npz"), reverse=True)
    if not paths:
        raise InputError(
            f"learned is shipped for {have} only; make your own with: scmasvc design {cure}"
        )
    path = min(paths, key=lambda each: not each.stem.endswith(preferred))
    code = read_file(path, Options()).codebook.renamed("learned")
    purpose = re.split(r"_\d+_", path.stem)[-1].lstrip("0123456789_")
    purpose = purpose.replace("gmi", "target_gmi=0.8 on awgn")
    return Reading(code, [f"the shipped code that was designed for {purpose}"])


def _of_one_user(wanted: Wanted) -> Reading:
    bits, length = require_size(wanted.bits, wanted.length, MAX_LONG_BITS)
    link = (
        "tdl" if is_noncoherent(wanted.channel) else "rayleigh" if wanted.channel.fades else "awgn"
    )
    sizes = {tuple(map(int, p.stem.split("_")[:2])) for p in SHIPPED_FOLDER.glob("[0-9]*.npz")}
    have = ", ".join("bits={} length={}".format(*size) for size in sorted(sizes))
    return _read(f"{bits}_{length}_*", link, have, f"bits={bits} length={length}")


def _of_several_users(channel: Link, options: Options) -> Reading:
    users, resources, count = (options.take(key) or usual for key, usual in _SIZE_OF_USERS)
    purpose = "uplink" if channel.propagation.is_uplink else "downlink" if channel.fades else "awgn"
    if options.take("loss") == "med":
        purpose = f"med_{options.take('powers') or 'equal'}"
    options.take_if("powers", "equal")
    have = "users=6 resources=4 codewords=4, and codewords=8 with loss=med powers=free"
    cure = f"users={users} resources={resources} codewords={count}"
    return _read(f"users_{users}_{resources}_{count}_{purpose}", purpose, have, cure)


def read_shipped(wanted: Wanted, options: Options) -> Reading:
    """Read the shipped code that the name `learned` means at this size and on this channel."""
    if any(options.peek(key) for key, _ in _SIZE_OF_USERS):
        return _of_several_users(wanted.channel, options)
    return _of_one_user(wanted)
