"""A network in a form that a test can write down."""


def edges_of(network):
    """{"a>b": weight} if directed, else {"a-b": weight} with the ends in the network's order."""
    entries = network.to_scipy().tocoo()
    link = ">" if network.directed else "-"
    return {
        f"{network.names[source]}{link}{network.names[target]}": int(weight)
        for source, target, weight in zip(entries.row, entries.col, entries.data, strict=True)
        if network.directed or source < target
    }
