from dataclasses import dataclass
from pathlib import Path

import pytest

from distsbm import InputError
from distsbm.api.modelling import FitSettings
from distsbm.studies.plan import read_plan

NETWORK = '[[networks]]\nfile = "absent.csv"\n'


def plan_of(tmp_path, text, encoding="utf-8"):
    (tmp_path / "study.toml").write_text(text, encoding=encoding)
    return read_plan(tmp_path / "study.toml", FitSettings)


def test_lists_make_a_grid_over_the_defaults(tmp_path):
    plan = plan_of(
        tmp_path,
        f"""
        chains = 3
        {NETWORK}
        [defaults]
        max-blocks = 9
        model = ["poisson", "bernoulli"]
        [[settings]]
        shakes = [0, 2]
        [[settings]]
        name = "thesis"
        method = "classic"
        model = "poisson"
        chains = 5
        seed = 4
        """,
    )
    assert [(setting.name, setting.chains, setting.seed) for setting in plan.settings] == [
        ("poisson,shakes=0", 3, 0),
        ("poisson,shakes=2", 3, 0),
        ("bernoulli,shakes=0", 3, 0),
        ("bernoulli,shakes=2", 3, 0),
        ("thesis", 5, 4),
    ]
    assert plan.settings[3].values == {"max_blocks": 9, "model": "bernoulli", "shakes": 2}
    assert plan.settings[4].values == {"max_blocks": 9, "model": "poisson", "method": "classic"}


def test_networks_are_named_by_what_tells_them_apart():
    rates = [[0.5, 0.1], [0.1, 0.5]]
    networks = [
        "data/books/edges.csv.gz",
        {"file": ["a.tsv", "b.gml"], "directed": [True]},
        {"generate": "hubs", "n_blocks": 3, "seeds": 2},
        {"name": "one", "generate": "hubs", "rates": rates},
        {"name": "two", "generate": "hubs", "rates": [rates, rates]},
    ]
    plan = read_plan({"networks": networks}, FitSettings)
    assert [network.name for network in plan.networks] == [
        *("books", "a,directed=true", "b,directed=true", "hubs,n_blocks=3,seed=0", "hubs,n_blocks=3,seed=1"),
        *("one", "two,rates=1", "two,rates=2"),
    ]
    assert plan.networks[3].family == plan.networks[4].family == "hubs,n_blocks=3"
    assert [network.values["rates"] for network in plan.networks[5:]] == [rates] * 3
    assert [setting.name for setting in plan.settings] == ["default"]


def test_any_field_of_the_settings_is_a_key():
    @dataclass
    class Other:
        temperature: float | None = None

    plan = read_plan({"networks": "a.csv", "settings": {"temperature": [1, 2.5]}}, Other)
    assert [setting.values for setting in plan.settings] == [{"temperature": 1}, {"temperature": 2.5}]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_paths_start_from_the_study_file(tmp_path, encoding):
    text = '[networks]\nfile = "réseau.csv"\n[settings]\ninit = "start/blocks.csv"\n'
    (tmp_path / "réseau.csv").write_text("source,target\na,b\nb,c\n")
    plan = plan_of(tmp_path, text, encoding)
    assert plan.networks[0].load()[0].n_edges == 2
    assert plan.settings[0].name == "init=start"
    assert Path(plan.settings[0].values["init"]) == tmp_path / "start/blocks.csv"


@pytest.mark.parametrize(
    "truth", ['vertices = "v.csv"\ntruth = "side"', 'truth = "v.csv"\ntruth_column = "side"']
)
def test_the_truth_is_an_attribute_or_a_file(tmp_path, truth):
    (tmp_path / "e.csv").write_text("source,target\na,b\nb,c\n")
    (tmp_path / "v.csv").write_text("vertex,age,side\nc,3,left\nb,4,right\na,5,right\n")
    network, labels = plan_of(tmp_path, f'[[networks]]\nfile = "e.csv"\n{truth}').networks[0].load()
    assert dict(zip(network.names, labels, strict=True)) == {"a": 1, "b": 1, "c": 0}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"chians = 2\n{NETWORK}", "unknown key 'chians'. Did you mean 'chains'?"),
        ('[[network]]\nfile = "a"', "Did you mean 'networks'?"),
        (
            f'{NETWORK}[[settings]]\n[[settings]]\nmethdo = "classic"',
            "[[settings]] number 2: unknown key 'methdo'",
        ),
        (f"{NETWORK}[defaults]\nmax_block = 3", "Did you mean 'max_blocks'?"),
        (f"{NETWORK}directd = true", "Did you mean 'directed'?"),
        ('[[networks]]\nfiel = "a"', "Did you mean 'file'?"),
        ('[[networks]]\ngenerate = "hubs"\nn_block = 2', "Did you mean 'n_blocks'?"),
        (f'{NETWORK}model = "poisson"', "It belongs under [[settings]]"),
        (f"workers = 2\n{NETWORK}", "It belongs on the command line"),
        (f"{NETWORK}[[settings]]\nqqq = 1", "The keys here are name, model"),
        (f'{NETWORK}generate = "hubs"', "either file or generate"),
        (f'{NETWORK}[[settings]]\nshakes = "3"', "shakes must be a whole number, not '3'"),
        (f"{NETWORK}[[settings]]\nprior_a = true", "prior_a must be a number"),
        (f"{NETWORK}[[settings]]\nshakes = []", "the list for shakes is empty"),
        (f"{NETWORK}[[settings]]\nshakes = [1, 1]", "2 settings are called 'shakes=1'"),
        (f"{NETWORK}[[settings]]\nmax_blocks = 1\nmax-blocks = 2", "max_blocks is given twice"),
        (f'settings = "classic"\n{NETWORK}', "expected a table"),
        (NETWORK * 2, "2 networks are called 'absent'"),
        ('[[networks]]\ngenerate = "hubs"\nseeds = 0', "seeds is the number of networks"),
        ('[[networks]]\ngenerate = "hubs"\nseeds = 9000\n[settings]\nshakes = [0, 1]', "limit of 10,000"),
        ("chains = 2", "there are no networks"),
        ("chains = ", "not valid TOML"),
    ],
)
def test_a_faulty_study_is_refused_before_any_work(cli, tmp_path, text, cause):
    (tmp_path / "study.toml").write_text(text)
    ran = cli("study", "study.toml", "--out", "out")
    assert (ran.status, ran.out) == (2, "")
    assert ran.err.startswith("Error: study.toml")
    assert cause in ran.err
    assert [path.name for path in tmp_path.iterdir()] == ["study.toml"]


def test_a_study_is_a_file_or_a_dict():
    with pytest.raises(InputError, match="TOML file or a dict"):
        read_plan(["a.csv"], FitSettings)
