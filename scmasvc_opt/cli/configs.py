"""From overrides to a plain, resolved config, with Hydra's errors put in one line."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import yaml
from hydra import compose, initialize_config_module
from hydra.errors import HydraException, MissingConfigException, OverrideParseException
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from scmasvc_opt.cli.arguments import Arguments, decoded
from scmasvc_opt.cli.usage import group_options
from scmasvc_opt.errors import InputError, suggestion

CONFIG_MODULE = "scmasvc_opt.conf"
Config = dict[str, Any]
_EXTRAS = {"joblib": "joblib", "submitit": "slurm"}


def resolved(config: DictConfig) -> Config:
    plain: Config = decoded(OmegaConf.to_container(config, resolve=True, throw_on_missing=True))
    return plain


def as_yaml(config: Config) -> str:
    return str(yaml.safe_dump(config, sort_keys=False, allow_unicode=True))


def flattened(config: Mapping[str, Any], prefix: str = "") -> Config:
    flat: Config = {}
    for key, value in config.items():
        name = f"{prefix}{key}"
        flat |= flattened(value, f"{name}.") if isinstance(value, Mapping) else {name: value}
    return flat


def search_path(arguments: Arguments) -> list[str]:
    """The override that adds the user's own config folder."""
    if arguments.config_dir is None:
        return []
    folder = str(Path(arguments.config_dir).resolve()).replace("'", r"\'").replace("${", r"\${")
    return [f"hydra.searchpath=['file://{folder}']"]


def _compose(arguments: Arguments, overrides: Sequence[str]) -> Config:
    with initialize_config_module(CONFIG_MODULE, version_base="1.3"):
        return resolved(compose(arguments.command, [*search_path(arguments), *overrides]))


def _unknown_key(key: str, arguments: Arguments, overrides: Sequence[str]) -> InputError:
    choices = [each for each in overrides if group_options(each.partition("=")[0])]
    config = _compose(arguments, choices)
    group, _, inner = key.rpartition(".")
    for option in group_options(group) if group else ():
        if inner in _compose(arguments, [*choices, f"{group}={option}"]).get(group, ()):
            return InputError(f"the chosen {group} has no key '{inner}'; add {group}={option}")
    known = {name for name in (*config, *flattened(config)) if "_target_" not in name}
    within = [name for name in known if name.endswith(f".{key}")]
    cure = f"did you mean '{within[0]}'?" if within else suggestion(key, known)
    cure = cure if cure.endswith("?") else f"see scmasvc {arguments.command} --help"
    return InputError(f"unknown key '{key}' for {arguments.command}; {cure}")


def _missing_option(error: MissingConfigException) -> InputError:
    group, _, option = (error.missing_cfg_file or "").removesuffix(".yaml").rpartition("/")
    for word, extra in _EXTRAS.items():
        if group == "hydra/launcher" and option.startswith(word):
            return InputError(
                f"this launcher is not installed; in the checkout, run: pip install '.[{extra}]'"
            )
    return InputError(f"unknown {group} '{option}'; {suggestion(option, error.options or ())}")


@contextmanager
def plain_errors(arguments: Arguments) -> Iterator[None]:
    try:
        yield
    except MissingConfigException as error:
        raise _missing_option(error) from None
    except OverrideParseException as error:
        raise InputError(
            f"cannot read '{error.override}'; write key=value, with lists as in 'snr_db=[0,2]'"
        ) from None
    except (HydraException, OmegaConfBaseException, yaml.YAMLError) as error:
        text = " ".join(str(error).split())
        if swept := re.search(r"Ambiguous value for argument '([^=]+)=(\S+)'", text):
            cure = f"write '{swept[1]}=[{swept[2]}]' for a list, or add --multirun for a sweep"
            raise InputError(f"{swept[1]} has several values; {cure}") from None
        raise InputError(f"{text}; see scmasvc {arguments.command} --help") from None


def build_config(arguments: Arguments, overrides: Sequence[str]) -> Config:
    with plain_errors(arguments):
        try:
            config = _compose(arguments, overrides)
        except HydraException as error:
            missing = re.match(r"Could not override '([\w.]+)'", str(error))
            if missing is None:
                raise
            raise _unknown_key(missing[1], arguments, overrides) from None
        defaults = _compose(arguments, [])
        for key in config.keys() - defaults.keys():  # added with +, or by an experiment file
            raise _unknown_key(key, arguments, [])
        for key in defaults.keys() - config.keys():
            raise InputError(f"{key} cannot be removed; give it a value")
    return config
