"""The package's own file format, which stores a codebook as named arrays.

Format 1 is for a table, 2 for several users, 3 for any `Code`, and 4 for a table of matrix words.
"""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any

import numpy as np

from scmasvc_opt.codes.arrays import Array, root_mean_square
from scmasvc_opt.codes.code import KINDS, Code, code_of_parts
from scmasvc_opt.codes.codebook import Codebook
from scmasvc_opt.codes.factors import Factors, require_agreement
from scmasvc_opt.codes.multi_user import MultiUser
from scmasvc_opt.codes.sections import Sum
from scmasvc_opt.files.variables import Variable
from scmasvc_opt.foundation.errors import InputError, choose, warn
from scmasvc_opt.version import __version__

FORMAT_VERSION = 4
FACTOR_NAMES = [entry.name for entry in fields(Factors)]


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else str(value)


def _checksum(array: Array) -> str:
    """Return a hash of `array` that survives single precision and MATLAB's changes of shape."""
    shape = repr([size for size in array.shape if size != 1]).encode()
    numbers = np.ascontiguousarray(array, np.complex64) + np.complex64(0)  # no −0
    return hashlib.blake2b(shape + numbers.tobytes(), digest_size=8).hexdigest()


def _damage(variables: Mapping[str, Variable], checksums: Mapping[str, str]) -> str | None:
    """Return text on the first array that is missing or fails its checksum, or None."""
    for name, checksum in checksums.items():
        if name not in variables:
            return f"it lacks the array {name}"
        if not variables[name].numeric or _checksum(variables[name].read()) != checksum:
            return f"its array {name} has changed since it was written"
    return None


def _copies(code: Codebook, suffix: str | None) -> dict[str, Array]:
    """Return the extra arrays that the file of a multi-user code holds for other programs.

    `codewords` has the superposed words, if they can be listed. MATLAB also gets CB, (K, M, J), at
    mean energy 1 per codeword, as is usual in the SCMA literature.
    """
    copies = {"codewords": code.codewords} if suffix and code.listable else {}
    if suffix == ".mat":
        tables = code.parts().numpy()
        copies["CB"] = tables.T / (root_mean_square(tables) * code.length**0.5)
    return copies


def stored_arrays(codebook: Codebook, suffix: str | None = None) -> dict[str, Any]:
    """Return the arrays that store `codebook` in a file with `suffix`, or in a checkpoint."""
    blank: dict[str, Any] = {"version": __version__, "config": None, "seed": None, "metrics": {}}
    metadata = {**blank, **codebook.metadata, "name": codebook.name}
    if isinstance(codebook, MultiUser):
        version, checked = 2, codebook.arrays()
        arrays = checked | _copies(codebook, suffix)
    elif isinstance(codebook, Code) and codebook.kind:
        about = {"kind": np.array(codebook.kind), "description": np.array(codebook.description)}
        version, checked = 3, codebook.arrays()
        arrays = about | checked
    else:
        version = 1 if codebook.transmit_antennas == 1 else 4
        checked = arrays = Codebook.arrays(codebook)
        if isinstance(codebook, Code) and isinstance(codebook.bits, int):
            metadata["bit_places"] = codebook.bit_places().tolist()  # its class is not stored
    if suffix == ".mat" and "codewords" in arrays and isinstance(codebook.bits, int):
        labels = {"bits": codebook.labels().astype(float)}  # MATLAB multiplies no integer matrices
        arrays, checked = arrays | labels, checked | labels
    metadata["checksums"] = {name: _checksum(array) for name, array in checked.items()}
    text = np.array(json.dumps(metadata, default=_plain))
    return {"format_version": np.array(version), "metadata": text, **arrays}


def require_known_version(variables: Mapping[str, Variable], newest: int) -> float:
    """Return a file's `format_version`, or refuse one that is invalid or above `newest`."""
    version = variables["format_version"].read()
    if version.size != 1 or version.dtype.kind not in "iuf" or not version.item() >= 1:
        raise InputError("its format_version is no version number; write the file again")
    if version.item() > newest:
        raise InputError(
            f"it has format version {version.item():g}, and this release reads up to {newest}; "
            "upgrade scmasvc-opt"
        )
    return float(version.item())


def stored_json(variable: Variable) -> Any:
    """Return the JSON value that a text array holds, or None if the array is not text."""
    text = variable.read().item()
    return json.loads(text) if isinstance(text, str | bytes) else None


def _is_usable(key: str, value: Any) -> bool:
    """Return whether an entry of the metadata has the type that the package relies on."""
    if key in ("bit_places", "ideal_places"):
        return isinstance(value, list) and all(type(entry) is int for entry in value)
    return key != "checksums" or isinstance(value, dict | None)


def _metadata(variables: Mapping[str, Variable], checksums: bool = False) -> dict[str, Any]:
    """Return a file's metadata as a dict, with its checksums only if `checksums` is set.

    Damaged metadata is an error in a file of this package. In another program's file an array
    called `metadata` may mean anything, so what is unusable is skipped.
    """
    try:
        metadata = stored_json(variables["metadata"]) if "metadata" in variables else {}
    except ValueError:
        metadata = None
    if not isinstance(metadata, dict) and "format_version" in variables:
        raise InputError("its metadata is no JSON object; write the file again")
    found = metadata if isinstance(metadata, dict) else {}
    for key in [key for key, value in found.items() if not _is_usable(key, value)]:
        if "format_version" in variables:
            raise InputError(f"'{key}' in its metadata is damaged; write the file again")
        del found[key]
    return {key: value for key, value in found.items() if checksums or key != "checksums"}


def _factors(variables: Mapping[str, Variable]) -> Factors | None:
    missing = [name for name in FACTOR_NAMES if name not in variables]
    if missing:
        if "format_version" in variables and len(missing) < len(FACTOR_NAMES):
            raise InputError(f"it has factors but lacks {', '.join(missing)}; store all or none")
        return None
    return Factors.stored({name: variables[name].read() for name in FACTOR_NAMES})


def stored_codebook(variables: Mapping[str, Variable], table: Array, default_name: str) -> Codebook:
    """Return the codebook of `table`, with any factors and metadata that `variables` hold."""
    metadata, factors = _metadata(variables), _factors(variables)
    name = str(metadata.pop("name", default_name))
    code = Codebook.from_table(table)
    if factors is not None:
        require_agreement(factors, table.reshape(len(table), -1), 1e-5)  # single precision passes
        scaled = Codebook.from_factors(factors, transmit_antennas=code.transmit_antennas)
        exact = np.abs(scaled.codewords - code.codewords).max() < 1e-9
        code = replace(code, factors=scaled.factors) if exact else scaled
    return replace(code, name=name, metadata=metadata)


def _lost_array(code: Codebook, metadata: Mapping[str, Any]) -> str | None:
    """Return the evidence that a file without checksums has lost an array, or None."""
    config = metadata["config"] if isinstance(metadata.get("config"), dict) else {}
    from_a_file = config.get("init", "paper") not in ("paper", "random")
    if not from_a_file and config.get("bits", code.bits) != code.bits:
        return f"it has {code.bits} bits, and was made for {config['bits']}"
    # Every construction gives all sections factors or none, and the first the most bits.
    sections = code.sections if isinstance(code, Sum) else ()
    if len({section.factors is None for section in sections}) > 1:
        return "only some of its sections have factors"
    if any(section.count > sections[0].count for section in sections):
        return "a later section has more bits than the first"
    return None


def _computed_code(variables: Mapping[str, Variable], default_name: str) -> Codebook:
    if "kind" not in variables:
        raise InputError(
            "it has format version 3 but no kind; write it again, or upgrade scmasvc-opt"
        )
    kind = choose("kind of code", str(variables["kind"].read().item()), KINDS)
    if "metadata" not in variables:
        raise InputError("it lacks its metadata; write the file again")
    checksums = _metadata(variables, checksums=True).get("checksums")
    if damage := _damage(variables, checksums or {}):
        raise InputError(f"{damage}; write the file again (is it cut short?)")
    texts = ("format_version", "metadata", "kind", "description")
    try:
        code = kind.from_arrays({k: v.read() for k, v in variables.items() if k not in texts})
    except KeyError as error:
        raise InputError(f"it lacks the array {error}; write the file again") from None
    except InputError:
        raise
    except (ValueError, TypeError) as error:
        raise InputError(f"its arrays do not fit together ({error}); write it again") from None
    metadata = _metadata(variables)
    if checksums is None and (damage := _lost_array(code, metadata)):
        raise InputError(f"{damage}, so an array is missing; write the file again")
    return replace(code, name=str(metadata.pop("name", default_name)), metadata=metadata)


def own_codebook(variables: Mapping[str, Variable], default_name: str) -> Codebook:
    """Return the codebook in a file that this package wrote, in any known format version."""
    version = require_known_version(variables, FORMAT_VERSION)
    if version == 3:
        return _computed_code(variables, default_name)
    if version != 2 and "codewords" not in variables:
        raise InputError("it has no codewords; is it a checkpoint? Give codebook.npz")
    # A table may have been edited on purpose, and it is still the code that it shows.
    if damage := _damage(variables, _metadata(variables, checksums=True).get("checksums") or {}):
        warn(f"{default_name}: {damage}, so its bit labels or its metadata may no longer hold")
    if version != 2:
        table = variables["codewords"].read()
        if version == 4:
            table = np.atleast_3d(table)  # MATLAB drops the last axis where L = 1
        elif table.ndim > 2:
            raise InputError(f"its codewords have shape {table.shape}; format 1 needs (M, L)")
        return stored_codebook(variables, table, default_name)
    metadata = _metadata(variables)
    name = str(metadata.pop("name", default_name))
    if "users_codewords" not in variables:
        raise InputError(
            "it has format version 2 but no users_codewords; write it again, or upgrade scmasvc-opt"
        )
    code = code_of_parts(np.atleast_3d(variables["users_codewords"].read()))
    for key, expected in _copies(code, ".mat" if "CB" in variables else ".npz").items():
        stored = variables[key].read().ravel() if key in variables else expected.ravel()
        if stored.size != expected.size or not np.allclose(stored, expected.ravel(), atol=1e-5):
            raise InputError(f"{key} contradicts users_codewords; save the right one alone")
    return code.renamed(name, **metadata)
