"""Signatures, settings and flags agree with the table of options."""

import inspect
from dataclasses import fields

import pytest

import distsbm
from distsbm.api.modelling import FitSettings
from distsbm.api.options import RunOptions
from distsbm.cli.fit import command
from distsbm.options import OF_A_FIT, OF_A_RUN, OPTIONS, Part, options_in


def keywords(function):
    parameters = inspect.signature(function).parameters.values()
    return {each.name: each.default for each in parameters if each.kind is each.KEYWORD_ONLY}


def defaults(*parts):
    return {option.name: option.default for option in options_in(*parts)}


def test_fit_takes_exactly_the_table():
    assert keywords(distsbm.fit) == defaults(*Part)


def test_the_settings_have_a_field_for_each_option():
    assert {each.name: each.default for each in fields(FitSettings)} == defaults(*OF_A_FIT)
    assert {each.name: each.default for each in fields(RunOptions)[:-1]} == defaults(*OF_A_RUN)
    assert keywords(distsbm.read_network) == defaults(Part.READING)


@pytest.mark.parametrize(
    ("name", "parts", "lacking"),
    [
        ("score", (Part.MODEL, Part.PRIORS), ()),
        ("evaluate", (Part.MODEL, Part.PRIORS, Part.SEARCH, *OF_A_RUN), ("init", "chains")),
        ("BlockModel", (Part.MODEL, Part.PRIORS, Part.SEARCH, Part.RUN), ("seed", "out")),
        ("study", OF_A_RUN, ("chains", "seed")),
        *((name, OF_A_RUN, ("chains",)) for name in ("sample", "overlap", "features")),
    ],
)
def test_other_functions_take_the_options_that_bear_on_them(name, parts, lacking):
    expected = {key: value for key, value in defaults(*parts).items() if key not in lacking}
    assert expected.items() <= keywords(getattr(distsbm, name)).items()


def test_a_value_is_typed_as_the_command_reads_it():
    given = {"directed": False, "format": "edges", "max_blocks": 3, "prior": "learnt", "out": "a b"}
    words = [word for name, value in given.items() for word in OPTIONS[name].words(value)]
    parsed = command.make_context("fit", ["edges.csv", *words]).params
    assert {name: parsed.get(name, parsed.get(f"reading_{name}")) for name in given} == given
