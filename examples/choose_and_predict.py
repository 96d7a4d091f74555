"""Choose a model by held-out prediction, fit it, and list the links that it misses most.

python examples/choose_and_predict.py [NETWORK]
"""

import sys

import distsbm

if len(sys.argv) > 1:
    network = distsbm.read_network(sys.argv[1])
else:
    network = distsbm.generate(
        n_vertices=200, n_blocks=4, degree=40, model="degree-corrected", directed=False
    )

held_out = distsbm.evaluate(network, model=["poisson", "degree-corrected"], repeats=3, chains=1)
print(held_out.scores[["model", "auc", "weight_correlation", "log_likelihood", "n_blocks"]])

result = distsbm.fit(network, model=held_out.best_model, chains=4)
print(f"\nMissing links under the {held_out.best_model} model, with {result.n_blocks} blocks:")
print(result.missing_links(10))
