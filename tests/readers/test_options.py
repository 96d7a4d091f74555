"""The reading options, on a command that only prints the network."""

import inspect

import click
from click.testing import CliRunner

from distsbm import read_network
from distsbm.cli.groups import GroupedCommand
from distsbm.cli.reading import network_options
from tests.readers.views import edges_of


@click.command(cls=GroupedCommand)
@network_options
@click.option("--format", default="own")
def command(load_network, format):
    network = load_network()
    click.echo(f"{format} {edges_of(network)} {network.n_vertices}")


def test_options_reach_the_reader(save):
    edges, vertices = save("w:p:q / 2,5:a:b"), save("vertex / c", "v.csv")
    options = "--directed --header --separator : --source-column q --target-column p --weight-attribute w"
    ran = CliRunner().invoke(
        command, [str(edges), "--vertices", str(vertices), "--weights=round", *options.split()]
    )
    assert ran.output == "own {'b>a': 3} 3\n"
    assert CliRunner().invoke(command, ["-"], input="a,b").output == "own {'a-b': 1} 2\n"


def test_every_argument_of_the_reader_has_an_option():
    names = {parameter.name.removeprefix("reading_") for parameter in command.params}
    assert names == set(inspect.signature(read_network).parameters) - {"names"}
    assert "Reading the network:" in CliRunner().invoke(command, ["--help"]).output
