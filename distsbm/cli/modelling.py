"""The options that choose an edge model and a search."""

from collections.abc import Callable
from typing import Any

import click

from distsbm.api.pieces import CHOICES, METHODS
from distsbm.cli.groups import MAIN, PRIORS, THESIS, grouped_option
from distsbm.inference.methods import BATCH_MAX_BLOCKS, DEFAULT_MAX_BLOCKS
from distsbm.inference.search.enhanced import DEFAULT_SHAKES
from distsbm.models.edges import MODELS
from distsbm.models.priors import PRIORS as KINDS_OF_PRIOR
from distsbm.models.spec import WEIGHT_MODELS
from distsbm.state.responsibilities import MAX_BLOCKS

Command = Callable[..., Any]

SEARCH = "Search"


def _together(*options: Callable[[Command], Command]) -> Callable[[Command], Command]:
    def decorate(command: Command) -> Command:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


model_options = _together(
    grouped_option(
        MAIN,
        "--model",
        type=click.Choice(["auto", *MODELS]),
        default="auto",
        help="auto, the default, is poisson for counts modelled as such, else bernoulli. degree-corrected "
        "groups vertices by whom they link to, whatever their degrees.",
    ),
    grouped_option(
        MAIN,
        "--prior",
        type=click.Choice(KINDS_OF_PRIOR),
        help="learnt, which we recommend, fits the priors with the blocks, and so finds small blocks in "
        "large networks.  [default: fixed; learnt with a weight model, two modes, layers or unobserved "
        "pairs]",
    ),
    grouped_option(
        MAIN,
        "--weight-model",
        type=click.Choice(WEIGHT_MODELS),
        metavar="NAME",
        help=f"One of {', '.join(WEIGHT_MODELS)}. With the last four, --model is the model of presence.  "
        "[default: poisson for counts under the fixed prior, else auto]",
    ),
    grouped_option(
        PRIORS,
        "--prior-a",
        type=float,
        metavar="A",
        help="Beta(A, B) for densities, or Gamma(shape A, rate B) for rates.  [default: 1/2; 1/3]",
    ),
    grouped_option(
        PRIORS,
        "--prior-b",
        metavar="B|density",
        help="density centres the prior on the data.  [default: 1/2; 0.01]",
    ),
    grouped_option(
        PRIORS,
        "--prior-blocks",
        type=float,
        default=1.0,
        metavar="C",
        help="Dirichlet(C) for the blocks' proportions.  [default: 1]",
    ),
)

search_options = _together(
    grouped_option(
        SEARCH,
        "--method",
        metavar=f"[{'|'.join(METHODS)}]",
        default="enhanced",
        show_default=True,
        help="classic is Blockloading++ as its thesis has it; a combination that the thesis names, such as "
        "bl++-sta-mp, may stand here too. batch runs --chains restarts at each number of blocks. relevance "
        "sets irrelevant vertices aside.",
    ),
    grouped_option(SEARCH, "--min-blocks", type=int, metavar="K", help="The fewest blocks.  [default: 1]"),
    grouped_option(
        SEARCH,
        "--max-blocks",
        type=int,
        metavar="K",
        help=f"The most blocks.  [default: {DEFAULT_MAX_BLOCKS}; learnt prior: {MAX_BLOCKS}; "
        f"batch: {BATCH_MAX_BLOCKS}]",
    ),
    grouped_option(
        SEARCH, "--init", metavar="FILE", help="Start from a vertex,block table or a result folder."
    ),
    grouped_option(
        SEARCH,
        "--pin",
        metavar="FILE",
        help="The same, for some of the vertices. They keep their blocks; the others join those or new ones.",
    ),
    grouped_option(
        SEARCH,
        "--shakes",
        type=int,
        metavar="N",
        help=f"The most tries of a chain to leave a local optimum; 0 is fastest.  "
        f"[default: {DEFAULT_SHAKES}]",
    ),
    grouped_option(
        SEARCH,
        "--generations",
        default=1,
        metavar="G",
        show_default=True,
        help="After the first --chains, G - 1 further sets start from the best partitions so far. It buys a "
        "better fit than more chains do.",
    ),
)


def _choice(name: str, description: str, default: str) -> Callable[[Command], Command]:
    choices = CHOICES[name]
    return grouped_option(
        THESIS,
        "--" + name.replace("_", "-"),
        type=click.Choice(list(choices)),
        metavar="NAME",
        help=f"{description}: {', '.join(choices)}.  [default: {default}]",
    )


thesis_options = _together(
    _choice("schedule", "The order of visits", "blockloading++"),
    grouped_option(
        THESIS,
        "--refine/--no-refine",
        default=None,
        help="Refine a block before each split.  [default: refine]",
    ),
    _choice("selection", "The order of the blocks", "max-size"),
    grouped_option(
        THESIS,
        "--sparsity-threshold",
        type=float,
        metavar="T",
        help="max-probability: leave whole the blocks whose summed rates are below T.",
    ),
    _choice("start", "How a split or a batch chain starts", "random; batch: kmeans-ward"),
    _choice("trial_prior", "The prior that steers a trial", "adaptive after a random start"),
    _choice("criterion", "What the search optimises", "free-energy"),
    grouped_option(
        THESIS,
        "--block-step",
        type=int,
        metavar="N",
        help="batch: try every Nth number of blocks.  [default: 1]",
    ),
    _choice("variant", "Of the method relevance", "filtering"),
)
