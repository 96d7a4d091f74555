"""Warnings reach Python's users, and messages name options as their reader types them."""

import warnings

import pytest

import distsbm
from distsbm.errors import in_keywords

NETWORK = {"n_vertices": 200, "n_blocks": 4}


def test_a_warning_points_at_the_callers_line_names_keywords_and_is_logged_too(caplog):
    with pytest.warns(distsbm.DistsbmWarning, match="cap of 2 blocks.*raise max_blocks") as caught:
        distsbm.fit(distsbm.generate(**NETWORK), max_blocks=2, chains=1)
    assert caught[0].filename == __file__ and caplog.messages == [str(each.message) for each in caught]


def test_a_command_names_flags_and_warns_once(cli):
    assert cli("generate", "--vertices", 200, "--blocks", 4, "--out", "net").status == 0
    command = "fit", "net/edges.csv", "--no-tracking", "--no-report", "--backend", "local", "--out", "out"
    with warnings.catch_warnings(action="error", category=distsbm.DistsbmWarning):
        assert cli(*command, "--max-blocks", 2).err.count("raise --max-blocks") == 1
    for flag in "--min-blocks", "--chains", "--time-limit", "--generations", "--track-best":
        assert cli(*command, flag, -1).err.splitlines()[-1].startswith(f"Error: {flag} must be")


def test_an_error_names_keywords():
    with pytest.raises(distsbm.InputError, match=r"^min_blocks \(5\) is above max_blocks \(3\)"):
        distsbm.fit(distsbm.generate(**NETWORK), min_blocks=5, max_blocks=3)


@pytest.mark.parametrize(
    ("flags", "keywords"),
    [
        ("Add --prior learnt, or --chains 16.", "Add prior='learnt', or chains=16."),
        (
            "--max-blocks counts them (--no-bipartite ignores it)",
            "max_blocks counts them (bipartite=False ignores it)",
        ),
        ("Use --input-format edges; --date-order dmy|mdy.", "Use format='edges'; date_order='dmy' or 'mdy'."),
        (
            "The file's --source-column 'a b' and --weights may do.",
            "The file's source_column='a b' and `weights` may do.",
        ),
        ("'x --chains 2' is no vertex of --my-file.csv: `distsbm fit --out a`", None),
    ],
)
def test_flags_become_keywords_but_quoted_text_stays(flags, keywords):
    assert in_keywords(flags) == (keywords or flags)
