"""Hydra's composition of overrides into plain, resolved configs, with errors of one line."""

import os
import re
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import Any
from unittest.mock import patch

import hydra
import hydra.version
import yaml
from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra._internal.core_plugins.basic_sweeper import BasicSweeper
from hydra._internal.utils import create_config_search_path
from hydra.core.config_search_path import SearchPathQuery
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.utils import JobRuntime, setup_globals
from hydra.errors import HydraException, MissingConfigException, OverrideParseException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf, open_dict
from omegaconf.errors import OmegaConfBaseException

from scmasvc_opt.cli.arguments import Arguments
from scmasvc_opt.cli.usage import config_groups, config_keys, group_options
from scmasvc_opt.foundation.defaults import as_default, plain
from scmasvc_opt.foundation.errors import InputError, suggestion
from scmasvc_opt.foundation.text_table import flattened

CONFIG_MODULE = "scmasvc_opt.conf"
FOLDER = "SCMASVC_FOLDER"  # see conf/shared/hydra.yaml
Config = dict[str, Any]
_VERSION_BASE = "1.3"
_EXTRAS = {"joblib": "joblib", "submitit": "slurm"}

# ${scmasvc.unless:value,a,b} is `value` while a and b are null, and is null otherwise.
OmegaConf.register_new_resolver(
    "scmasvc.unless",
    lambda value, *others: value if all(o is None for o in others) else None,
    replace=True,
)


def as_yaml(config: Config) -> str:
    return str(yaml.safe_dump(plain(config), sort_keys=False, allow_unicode=True))


def _values(config: DictConfig, resolve: bool) -> Any:
    """Return a command's own keys as nested dicts, with `${...}` resolved if `resolve` is set."""
    own = OmegaConf.masked_copy(config, [str(key) for key in config if key != "hydra"])
    OmegaConf.copy_cache(config, own)
    values = OmegaConf.to_container(own, resolve=resolve, throw_on_missing=True)
    OmegaConf.copy_cache(own, config)
    return values


@cache
def _defaults(command: str) -> list[Any]:
    """Return the default config of `command` twice: as it is written, and resolved."""
    config = Composer(Arguments(command)).master
    return [_values(config, resolve=False), _values(config, resolve=True)]


def _marked(values: Config, written: Config, defaults: list[Any], typed: set[str]) -> Config:
    """Return `values` with `as_default` applied to each key that was neither typed nor changed.

    If the user picks another option of a group, that choice counts as given, and the keys that the
    option sets count as defaults.
    """
    defaults = [each for each in defaults if isinstance(each, dict)]
    if not defaults or defaults[0].get("_target_") != written.get("_target_"):
        defaults = [written | {"_target_": None}]
    found = dict(values)
    for key, value in values.items():
        usual = [each.get(key) for each in defaults]
        if isinstance(written[key], dict):
            inner = {each.partition(".")[2] for each in typed if each.startswith(f"{key}.")}
            inner |= {"_target_", "kind"} if key in typed else set()
            found[key] = _marked(value, written[key], usual, inner)
        elif key not in typed and written[key] in usual:
            found[key] = as_default(value)
    return found


def _missing_option(error: MissingConfigException) -> InputError:
    group, _, option = (error.missing_cfg_file or "").removesuffix(".yaml").rpartition("/")
    for word, extra in _EXTRAS.items():
        if group == "hydra/launcher" and option.startswith(word):
            return InputError(
                f'this launcher is not installed; in the checkout, run: pip install ".[{extra}]"'
            )
    return InputError(f"unknown {group} '{option}'; {suggestion(option, error.options or ())}")


@contextmanager
def plain_errors(arguments: Arguments) -> Iterator[None]:
    """Turn an error of Hydra, OmegaConf or YAML within the block into a one-line `InputError`."""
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


def hand_to_hydra(
    arguments: Arguments,
    words: Sequence[str],
    task: Callable[[DictConfig], None] = print,
    **environment: str,
) -> None:
    """Run `task` through Hydra with the command-line `words`. Its jobs inherit `environment`."""
    folder = [] if arguments.config_dir is None else [f"--config-dir={arguments.config_dir}"]
    with (
        patch.object(sys, "argv", ["scmasvc", *folder, *words]),
        patch.dict(os.environ, HYDRA_FULL_ERROR="1", **environment),
        plain_errors(arguments),
    ):
        hydra.main(f"pkg://{CONFIG_MODULE}", arguments.command, version_base=_VERSION_BASE)(task)()


@dataclass(frozen=True)
class Composed:
    """The config of one job. `folder` is hydra.run.dir or hydra.sweep.dir, if the user set it."""

    config: Config
    overrides: Sequence[str]
    folder: str | None
    subfolder: str


class Composer:
    """A composer of a command's configs, which lets every job be checked before Hydra runs any."""

    def __init__(self, arguments: Arguments) -> None:
        self._arguments = arguments
        # As hydra.initialize does, which cannot be called within a job of a sweep.
        hydra.version.setbase(_VERSION_BASE)
        setup_globals()
        JobRuntime().set("name", arguments.command)
        path = create_config_search_path(f"pkg://{CONFIG_MODULE}")
        if arguments.config_dir is not None:
            folder = f"file://{Path(arguments.config_dir).resolve()}"
            path.prepend("command-line", folder, SearchPathQuery(provider="schema"))
        self._loader = ConfigLoaderImpl(path)

    def _compose(self, overrides: Sequence[str], mode: RunMode = RunMode.RUN) -> DictConfig:
        try:
            config: DictConfig = self._loader.load_configuration(
                self._arguments.command, list(overrides), mode
            )
        except HydraException as error:
            missing = re.match(r"Could not override '([\w.]+)'", str(error))
            if missing is None or missing[1].startswith("hydra."):
                raise
            raise self._unknown_key(missing[1], overrides) from None
        return config

    @cached_property
    def master(self) -> DictConfig:
        """The composed config without the overrides that are swept."""
        return self._compose(self._arguments.overrides, RunMode.MULTIRUN)

    @property
    def is_sweep(self) -> bool:
        return self._arguments.multirun or self.master.hydra.mode == RunMode.MULTIRUN

    @cached_property
    def _parsed(self) -> list[Any]:
        given = self.master.hydra.sweeper.get("params") if self.is_sweep else None
        params: Any = OmegaConf.to_container(given) if given else {}
        task = [each for each in self._arguments.overrides if not re.match(r"[+~]*hydra[./]", each)]
        lines = [*(f"{key}={value}" for key, value in params.items()), *task]
        return list(OverridesParser.create(self._loader).parse_overrides(lines))

    @property
    def swept(self) -> list[str]:
        """The keys that are given several values on the command line or in the sweeper's params."""
        last = {each.key_or_group: each for each in self._parsed}
        return [key for key, each in last.items() if each.is_sweep_override()]

    @property
    def is_planned(self) -> bool:
        """Whether all jobs are known beforehand, which is not so with an optimising sweeper."""
        return bool(self.master.hydra.sweeper._target_.endswith(".BasicSweeper"))

    def jobs(self) -> list[Composed]:
        """Return the config of each job of a sweep, or of the single run."""
        if not self.is_sweep:
            whole = self._compose(self._arguments.overrides) if self.swept else self.master
            return [self._job(whole, self._arguments.overrides, 0)]
        own = [each for each in self._arguments.overrides if re.match(r"[+~]*hydra[./]", each)]
        batches = BasicSweeper.split_arguments(self._parsed, None)[0] if self.is_planned else []
        jobs = []
        for number, overrides in enumerate(batches):
            whole = self._compose([*own, *overrides])
            OmegaConf.copy_cache(self.master, whole)  # ${now:...} is the same for all
            jobs.append(self._job(whole, overrides, number))
            OmegaConf.copy_cache(whole, self.master)
        return jobs or [self._job(self.master, [], 0)]

    def _job(self, whole: DictConfig, overrides: Sequence[str], number: int) -> Composed:
        whole.hydra.job.id, whole.hydra.job.num = str(number), number
        HydraConfig.instance().set_config(whole)
        with patch.dict(os.environ, {FOLDER: ""}):
            folder = whole.hydra.sweep.dir if self.is_sweep else whole.hydra.run.dir
        return Composed(
            self.resolved(whole, overrides),
            overrides,
            str(folder) or None,
            str(whole.hydra.sweep.subdir),
        )

    def resolved(self, config: DictConfig, overrides: Sequence[str] = ()) -> Config:
        """Return `config` as plain values, with its defaults marked by `as_default`.

        A key that was removed with ~ takes its default, and an unknown key is refused.
        """
        known = config_keys(self._arguments.command) - {"experiment"}
        for added in set(map(str, config)) - known - {"hydra"}:  # with +, or by an experiment file
            raise self._unknown_key(added, [])
        with open_dict(config):
            for key in known - set(config):
                config[key] = _defaults(self._arguments.command)[0].get(key)
        typed = {override.lstrip("+").partition("=")[0] for override in overrides}
        values, written = _values(config, resolve=True), _values(config, resolve=False)
        return _marked(values, written, _defaults(self._arguments.command), typed)

    def _unknown_key(self, key: str, overrides: Sequence[str]) -> InputError:
        command = self._arguments.command
        choices = [
            each
            for each in overrides
            if each.partition("=")[0] in config_groups(command).keys() - {key}
            and re.fullmatch(r"[\w=]+", each)
        ]
        config = self.resolved(self._compose(choices))
        group, _, inner = key.rpartition(".")
        options = group_options(group) if group in config_groups(command) else []
        cures = [
            f"{group}={option}" for option in options if (group, option) != ("decoder", "several")
        ]
        if cures := [c for c in cures if inner in self._compose([*choices, c]).get(group, ())]:
            return InputError(f"the chosen {group} has no key '{inner}'; add {' or '.join(cures)}")
        known = {name for name in (*config, *flattened(config)) if "_target_" not in name}
        within = [name for name in sorted(known) if name.endswith(f".{key}")]
        cure = f"did you mean '{within[0]}'?" if within else suggestion(key, known)
        cure = cure if cure.endswith("?") else f"see scmasvc {command} --help"
        return InputError(f"unknown key '{key}' for {command}; {cure}")
