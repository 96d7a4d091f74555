"""Random networks, written in each layout with varied titles, names, sizes and separators."""

import csv
import io
import random
from itertools import permutations
from typing import NamedTuple

SYLLABLES = [first + second for first in "bdfgklmprsvz" for second in ("a", "en", "il", "o", "ur")]
ENDS = [
    *("source target", "from to", "Sender Receiver", "node1 node2", "gene_a gene_b", "user friend"),
    *("country_orig country_dest", "y1_state y2_state", "send_col receive_col", "Reporter Partner"),
    *("home_team away_team", "startStation endStation", "caller answerer"),
]


class Case(NamedTuple):
    """`edges` maps a source, a target and a layer to a weight. With two modes, the sources are one side."""

    rows: list[list]
    edges: dict[tuple[str, str, str], float]
    two_mode: bool = False
    quoted: bool = False


def names(rng, size, kinds=("numbers", "codes", "words", "people", "prefixed")):
    kind, words = rng.choice(kinds), set()
    while len(words) < size:
        words.add("".join(rng.sample(SYLLABLES, 3)))
    words, first = rng.sample(sorted(words), size), rng.choice([0, 1])
    return {
        "numbers": [str(first + at) for at in range(size)],
        "codes": list(map(str, sorted(rng.sample(range(2200, 9000), size)))),
        "words": words,
        "people": [f"{word.title()} {word[::-1].title()}" for word in words],
        "prefixed": [f"{words[0][:2]}{at + 1}" for at in range(size)],
    }[kind]


def weights(rng):
    kinds = lambda: 1, lambda: rng.choice([1, 1, 2, 3, 9, 40]), lambda: round(rng.uniform(0.1, 5), 2)
    return rng.choice(kinds)


def network(rng, vertices, layers=("",), weight=lambda: 1):
    """Directed, with one pair listed both ways and one not."""
    edges, pairs = {}, list(permutations(vertices, 2))
    for layer in layers:
        chosen = rng.sample(pairs, min(len(pairs) // 2, rng.randint(2, 4) * len(vertices)))
        chosen = list(dict.fromkeys([chosen[0][::-1], *chosen]))
        chosen.sort(
            key=(lambda pair: tuple(map(vertices.index, pair))) if rng.random() < 0.5 else lambda _: 0
        )
        edges |= {(*pair, layer): weight() for pair in chosen}
    return edges


def size(rng):
    return rng.choice([6, 9, 15, 30, 60])


def edge_list(rng):
    weighted, vertices = rng.random() < 0.6, names(rng, size(rng))
    edges = network(rng, vertices, weight=weights(rng) if weighted else lambda: 1)
    titles, headed = rng.choice(ENDS).split(), rng.random() < 0.75
    columns, codes = {}, dict(zip(vertices, rng.sample(range(10_000, 20_000), len(vertices)), strict=True))
    coded = headed and rng.random() < 0.3
    for end, title in enumerate(titles):
        columns[title] = [edge[end] for edge in edges]
        if coded:
            columns[f"{title}_code"] = [codes[edge[end]] for edge in edges]
    if weighted:
        columns[rng.choice(["weight", "count", "flow", "Trade Value"])] = list(edges.values())
    extras = {
        "year": [rng.randint(1990, 2020) for _ in edges],
        "date": [f"2020-{rng.randint(1, 12):02}-{rng.randint(1, 28):02}" for _ in edges],
    }
    if headed:
        extras |= {title: [rng.randrange(12) for _ in edges] for title in ("start_time", "end_time")}
        extras["id"] = list(range(len(edges)))
    chosen = {title: extras[title] for title in rng.sample(list(extras), rng.randint(0, 2))}
    columns = chosen | columns if rng.random() < 0.5 else columns | chosen
    return Case([list(columns)] * headed + list(map(list, zip(*columns.values(), strict=True))), edges)


def edges_of_r(rng):
    edges = network(rng, names(rng, size(rng)), weight=weights(rng))
    numbers = sorted(rng.sample(range(1, len(edges) + rng.choice([1, 50])), len(edges)))
    rows = [
        [str(number), *edge[:2], weight]
        for number, (edge, weight) in zip(numbers, edges.items(), strict=True)
    ]
    return Case([[*rng.choice(ENDS).split(), "weight"], *rows], edges, quoted=True)


def layered(rng):
    layers = [str(layer + 1) for layer in range(rng.choice([2, 3, 7]))]
    weighted = rng.random() < 0.8
    vertices = names(rng, size(rng), ("numbers", "numbers", "codes", "words"))
    return network(rng, vertices, layers, weights(rng) if weighted else lambda: 1), weighted


def multiplex(rng):
    edges, weighted = layered(rng)
    return Case(
        [[layer, one, two, weight][: 3 + weighted] for (one, two, layer), weight in edges.items()], edges
    )


def extended(rng):
    edges, weighted = layered(rng)
    rows = [[one, layer, two, layer, weight] for (one, two, layer), weight in edges.items()]
    rows += [[one, "1", one, "2", 1] for one, *_ in rows[: rng.choice([0, 0, 5])]]
    rows = [["node.from", "layer.from", "node.to", "layer.to", "weight"]] * (rng.random() < 0.3) + rows
    return Case([row[: 4 + weighted] for row in rows], edges)


def nominations(rng):
    vertices, most = names(rng, size(rng)), rng.randint(3, 4)
    nobody, full = rng.choice(["", "", "NA", "" if "0" in vertices else 0]), rng.random() < 0.2
    stem, extra = rng.choice(["Pick{}", "friend_{}", "Q7_{}", "choice {}"]), rng.choice([[], [], ["sex"]])
    rows, edges = [[rng.choice(["id", "ego", "Student"]), *extra, *map(stem.format, range(1, most + 1))]], {}
    for vertex in vertices:
        count = most if full or not edges else rng.randint(0, most)
        chosen = rng.sample([other for other in vertices if other != vertex], count)
        rows.append([vertex, *(rng.choice("FM") for _ in extra), *chosen, *[nobody] * (most - count)])
        edges |= {(vertex, other, ""): 1 for other in chosen}
    return Case(rows, edges)


def matrix(rng, rows, columns, edges, styles, two_mode=False):
    cells = [[edges.get((row, column, ""), 0) for column in columns] for row in rows]
    named = [[row, *line] for row, line in zip(rows, cells, strict=True)]
    numbers, style = list(range(1, len(rows) + 1)), rng.choice(styles)
    numbered = [[number, *line] for number, line in zip(numbers, named, strict=True)]
    table = {
        "usual": [[rng.choice(["", "", "name", "Species"]), *columns], *named],
        "R": [columns, *named],
        "names last": [[*columns, "name"], *([*line[1:], line[0]] for line in named)],
        "row numbers": [["id", "name", *columns], *numbered],
        "numbered titles": [["", "", *numbers], *numbered],
        "two header rows": [
            ["", *(f"group {at // 3}" for at in range(len(columns)))],
            ["", *columns],
            *named,
        ],
        "titles only": [columns, *cells],
        "names only": named,
        "bare": cells,
    }[style]
    return Case(table, edges, two_mode, quoted=style == "R")


def adjacency(rng):
    vertices = names(rng, size(rng))
    edges, styles = network(rng, vertices, weight=weights(rng)), ["usual", "usual", "R", "titles only"]
    if not vertices[0].isdigit():
        styles += ["names last", "row numbers", "numbered titles", "names only", "two header rows"]
        if rng.random() < 0.2:
            edges = {edge: weight for edge, weight in edges.items() if edge[0] != vertices[-2]}
            senders = [vertex for vertex in vertices if vertex != vertices[-2]]
            return matrix(rng, senders, vertices, edges, ["usual"])
    return matrix(rng, vertices, vertices, edges, styles + ["bare"] * 3 * (vertices[0] == "0"))


def incidence(rng):
    rows = names(rng, size(rng), ("codes", "words", "people"))
    columns = [f"{name}s" for name in names(rng, rng.choice([3, 4, 7, 12, 25]), ("words", "people"))]
    columns = [f"sp{at + 1}" for at in range(len(columns))] if rng.random() < 0.3 else columns
    weight, density = weights(rng), rng.uniform(0.2, 0.6)
    edges = {(row, column, ""): weight() for row in rows for column in columns if rng.random() < density}
    styles = ["usual", "R"] + ["names last", "row numbers", "two header rows"] * (not rows[0].isdigit())
    return matrix(rng, rows, columns, edges, styles, two_mode=True)


LAYOUTS = edge_list, edges_of_r, multiplex, extended, nominations, adjacency, incidence


def random_table(layout, seed):
    """The case, and its text."""
    rng = random.Random(f"{layout.__name__} {seed}")
    case = layout(rng)
    plain = case.quoted or not any(cell == "" or " " in str(cell) for row in case.rows for cell in row)
    csv.writer(
        text := io.StringIO(),
        delimiter=rng.choice([",", ",", ";", "\t"] + [" ", " "] * plain),
        quoting=csv.QUOTE_NONNUMERIC if case.quoted else csv.QUOTE_MINIMAL,
    ).writerows(case.rows)
    return case, text.getvalue()
