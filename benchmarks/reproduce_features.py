"""The experiments of Tray and Kontoyiannis (2021), section 5.

python -m benchmarks.reproduce_features [--no-intercept] [NETWORK]...
"""

import time

import click

import distsbm
from tests.data import data_path, edges_path

EXPERIMENTS = {
    "polbooks": {"blocks": 3},
    "school-day2": {"blocks": 10, "keep": 10},
    "facebook-1912": {"blocks": 10, "keep": 10},
}
FIGURES = (
    *("n_features", "chains_pooled", "description_length_per_entity", "baseline_loss", "training_loss"),
    *("test_loss", "cutoff", "reduced_training_loss", "reduced_test_loss", "acceptance_rate", "r_hat"),
)


@click.command(help=__doc__)
@click.option("--intercept/--no-intercept", default=True, help="The paper's model has none.")
@click.argument("names", metavar="[NETWORK]...", nargs=-1, type=click.Choice(list(EXPERIMENTS)))
def main(intercept, names):
    for name in names or EXPERIMENTS:
        began, cpu = time.perf_counter(), time.process_time()
        result = distsbm.features(
            edges_path(name),
            vertices=data_path(f"networks/{name}/vertices.csv"),
            intercept=intercept,
            backend="local",
            **EXPERIMENTS[name],
        )
        seconds, cpu = time.perf_counter() - began, time.process_time() - cpu
        print(f"\n{name}: 8 chains on one core in {seconds:.1f} s ({cpu:.1f} s of CPU)")
        print({key: round(result.summary[key], 3) for key in FIGURES if key in result.summary})
        print("selected:", result.selected_features)
        tops = result.weights.loc[result.weights.groupby("block")["mean"].idxmax()]
        blocks = tops.merge(result.accuracy[["block", "training_accuracy", "test_accuracy"]])
        print(blocks.round(2).to_string(index=False), flush=True)


if __name__ == "__main__":
    main()
