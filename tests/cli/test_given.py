"""A command's config tells the values that the user gave from defaults, as a signature does."""

import pytest
import yaml

from scmasvc_opt.cli.arguments import Arguments
from scmasvc_opt.cli.configs import Composer, as_yaml
from scmasvc_opt.foundation.defaults import is_given
from scmasvc_opt.foundation.text_table import flattened


@pytest.mark.parametrize(
    ("words", "given"),
    [
        ("", ""),
        ("bits=6 phases.learn=true init=paper", "bits phases.learn init"),
        ("loss=union_bound spreading=free", "loss._target_ spreading.kind"),
        ("channel=cell channel.antennas=2", "channel._target_ channel.antennas"),
        ("experiment=paper6_mpd", "loss._target_ spreading.kind spreading.learn"),
        ("experiment=paper8_rayleigh target_ber=0.1", "bits length target_ber"),
    ],
)
def test_a_key_is_given_where_it_is_typed_or_an_experiment_changes_it(words, given):
    config = Composer(Arguments("train", words.split())).jobs()[0].config
    assert {key for key, value in flattened(config).items() if is_given(value)} == {*given.split()}
    assert yaml.safe_load(as_yaml(config)) == config and "relabel: false" in as_yaml(config)
