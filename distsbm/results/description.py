"""What `describe` gives: a table of all blocks, or one block or vertex in full."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from distsbm.analysis.attributes import in_words, name_column
from distsbm.analysis.profiles import Profiles, firsts, lists_by_block
from distsbm.common.checks import check_count
from distsbm.common.columns import in_columns, printable
from distsbm.common.wording import counted, listed, shown
from distsbm.errors import InputError
from distsbm.network import Network
from distsbm.readers.names import name_of

_MEMBERS, _PARTNERS, _TRAITS = 5, 3, 3
_LINES = 10
_PARTNER_COLUMNS = {
    "partner": ("Block", "d"),
    "observed": ("Observed", ",.6g"),
    "expected": ("Expected", ",.2f"),
    "ratio": ("Ratio", ",.2f"),
}


@dataclass(frozen=True, eq=False, repr=False)
class BlockDescription:
    """One block in full. It prints as a short account.

    Attributes:
        block: Its number.
        facts: Its row of `describe()`, without the members, partners and attributes.
        members: Every member by falling `degree`, with the columns of `blocks` and its attributes.
        partners: Each other block that it has an edge with, by falling `ratio` of `observed` to `expected`.
        attributes: Those that set it apart, with their share or median `in_block` and `overall`.
    """

    block: int
    facts: dict[str, Any]
    members: pd.DataFrame
    partners: pd.DataFrame
    attributes: pd.DataFrame

    def __repr__(self) -> str:
        facts = dict(self.facts)
        size, inside = counted(facts.pop("size"), "vertex", "vertices"), facts.pop("inside")
        facts |= {} if "side" in facts or np.isnan(inside) else {"edges inside": f"{inside:.0%}"}
        members = self.members.head(_LINES).rename(columns=str).reset_index(allow_duplicates=True)
        shown_columns = [*members.columns[:1], "degree"]
        shown_columns += [title for title in members if title.casefold() in ("label", "name", "title")][:1]
        members = members.loc[:, ~members.columns.duplicated()][shown_columns]
        styles = {title: (title.capitalize(), ",.0f" * (title == "degree")) for title in shown_columns}
        parts = {
            f"Block {self.block}: {size}": _listing(facts),
            "What sets it apart": "\n".join(map(printable, in_words(self.attributes))),
            _some("Members, by degree", len(self.members)): in_columns(members, styles),
            _some("Partners, by observed over expected weight", len(self.partners)): in_columns(
                self.partners.head(_LINES).reset_index(), _PARTNER_COLUMNS
            ),
        }
        return _paragraphs(parts)


@dataclass(frozen=True, eq=False, repr=False)
class VertexDescription:
    """One vertex in full. It prints as a short account.

    Attributes:
        vertex: Its name.
        block: Its block.
        facts: Its row of `blocks`, with its `community`, its groups and its `degree`.
        attributes: Its own, by title.
        memberships: Its probability in each block that it may be in.
        partners: The weight of its edges with each block: `observed`, `expected` of its degree, and their
            `ratio`.
    """

    vertex: str
    block: int
    facts: dict[str, Any]
    attributes: dict[str, Any]
    memberships: pd.Series
    partners: pd.DataFrame

    def __repr__(self) -> str:
        others = self.memberships.drop(self.block, errors="ignore").round(3).head(_LINES)
        others = others[others > 0]
        parts = {
            f"Vertex {printable(self.vertex)}": _listing(self.facts),
            "Other blocks that it may be in": _listing(
                {f"block {key}": each for key, each in others.items()}
            ),
            _some("Attributes", len(self.attributes)): _listing(dict([*self.attributes.items()][:_LINES])),
            _some("Its edges by block, by observed over expected weight", len(self.partners)): in_columns(
                self.partners.head(_LINES).reset_index(), _PARTNER_COLUMNS
            ),
        }
        return _paragraphs(parts)


class Describer:
    """`columns` has a row for each vertex: those of blocks.csv, its community, and any levels."""

    def __init__(self, profiles: Profiles, columns: pd.DataFrame, memberships: Any) -> None:
        self._profiles, self._columns, self._memberships = profiles, columns, memberships
        self._network: Network = profiles.network
        self._n_blocks = int(columns["block"].max()) + 1

    def table(self) -> pd.DataFrame:
        profiles, count = self._profiles, self._profiles.count
        leading, partners = profiles.leading(_MEMBERS), firsts(profiles.partners, _PARTNERS)
        apart, names = firsts(profiles.traits, _TRAITS), name_column(self._network)
        listings = {"members": (profiles.labels[leading], self._network.ids[leading].tolist())}
        if names is not None:
            listings["member_names"] = profiles.labels[leading], names.iloc[leading].tolist()
        listings["partners"] = partners["block"], partners["partner"].tolist()
        listings["attributes"] = apart["block"], in_words(apart)
        facts = self._facts()
        for title, (blocks, items) in listings.items():
            facts[title] = pd.Series(lists_by_block(blocks, items, count), dtype=object)
        return facts

    def block(self, block: Any) -> BlockDescription:
        check_count("block", block, 0, self._n_blocks - 1)
        profiles, network, block = self._profiles, self._network, int(block)
        if not profiles.sizes[block]:
            raise InputError(f"Block {block} has no vertices in this network.")
        members = profiles.by_degree[profiles.labels[profiles.by_degree] == block]
        own = self._columns.take(members).assign(degree=profiles.degrees[members].astype(np.int64))
        given = network.attributes.take(members).rename(
            columns=lambda title: f"input_{title}" if title in own or title == "vertex" else title
        )
        table = pd.concat([each.set_axis(network.ids[members]) for each in (own, given)], axis=1)
        partners, apart = (
            each[each["block"] == block].drop(columns="block")
            for each in (profiles.partners, profiles.traits)
        )
        facts = self._facts().loc[[block]].to_dict("records")[0]
        return BlockDescription(
            block, facts, table, partners.set_index("partner"), apart.reset_index(drop=True)
        )

    def vertex(self, vertex: Any) -> VertexDescription:
        network, position = self._network, self._position(vertex)
        facts = self._columns.iloc[[position]].to_dict("records")[0]
        shares = self._memberships[[position]]
        memberships = pd.Series(shares.data, pd.Index(shares.indices, name="block"), name="probability")
        return VertexDescription(
            network.names[position],
            facts["block"],
            facts | {"degree": int(self._profiles.degrees[position])},
            network.attributes.iloc[position].dropna().to_dict(),
            memberships.sort_values(ascending=False),
            self._partners_of(position),
        )

    def _facts(self) -> pd.DataFrame:
        """A row for each block that has vertices."""
        profiles, columns = self._profiles, self._columns
        blocks = np.flatnonzero(profiles.sizes[: self._n_blocks])
        member = np.zeros(profiles.count, np.intp)
        member[profiles.labels] = np.arange(len(columns))
        titles = ["side", "label", "community", *columns.filter(regex="^level_")]
        facts: dict[str, Any] = {"size": profiles.sizes[blocks]}
        facts |= {title: columns[title].to_numpy()[member[blocks]] for title in titles if title in columns}
        facts["support"] = profiles.mean(columns.get("support", np.full(len(columns), np.nan)))[blocks]
        facts["inside"] = profiles.flows.inside[blocks]
        return pd.DataFrame(facts, pd.Index(blocks, name="block"))

    def _position(self, vertex: Any) -> int:
        names, name = self._network.names, name_of(vertex)
        found: NDArray[Any] = np.flatnonzero(names == name)
        if not len(found) and (titles := name_column(self._network)) is not None:
            found = np.flatnonzero(titles.astype(str) == name)
        if len(found) == 1:
            return int(found[0])
        if len(found):
            raise InputError(
                f"Several vertices are called {shown(name)}. Give one of {listed(list(names[found]))}."
            )
        alike = names[names.str.contains(name, case=False, regex=False)].tolist()
        hint = f" Names that contain it: {listed(alike, 5)}." * bool(alike)
        raise InputError(f"The network has no vertex {shown(name)}.{hint}")

    def _partners_of(self, position: int) -> pd.DataFrame:
        network, profiles = self._network, self._profiles
        edges, flows = network.edges(), profiles.flows
        sent, received = (
            np.bincount(profiles.labels[far[at]], edges.weight[at].clip(0), profiles.count).astype(float)
            for far, at in (
                (edges.target, edges.source == position),
                (edges.source, edges.target == position),
            )
        )
        observed = sent + received
        if network.side is not None:
            sent, received = (0 * observed, observed)[:: 1 if network.side[position] else -1]
        expected = (sent.sum() * flows.received + received.sum() * flows.sent) / (flows.total or 1)
        blocks = np.flatnonzero(observed)
        columns = {"observed": observed[blocks], "expected": expected[blocks]}
        table = pd.DataFrame(columns, pd.Index(blocks, name="partner"))
        table["ratio"] = table["observed"] / table["expected"]
        return table.sort_values("ratio", ascending=False, kind="stable")


def _listing(facts: dict[str, Any]) -> str:
    return "\n".join(
        f"{printable(str(title))}: {f'{value:.7g}' if isinstance(value, float) else printable(str(value))}"
        for title, value in facts.items()
        for value in [round(value, 3) if title in ("support", "probability") else value]
        if not pd.isna(value)
    )


def _some(title: str, count: int) -> str:
    return f"{title} ({_LINES} of {count:,})" if count > _LINES else title


def _paragraphs(parts: dict[str, str]) -> str:
    return "\n\n".join("\n  ".join([title, *text.split("\n")]) for title, text in parts.items() if text)
