// The data, what is picked, and the helpers of all views. Users' text only ever becomes text nodes.

const data = JSON.parse(document.getElementById("explorer-data").textContent);
const { groupings, vertices } = data;
const communities = groupings[0];
const blocks = groupings.at(-1);
const levels = groupings.slice(1, -1);
const LIT_PARTNERS = 5;
const INK = "#1f2933";
const GREY = "#52606d";

const byId = (id) => document.getElementById(id);
const whole = new Intl.NumberFormat("en").format;
const roughly = new Intl.NumberFormat("en", { maximumSignificantDigits: 3 }).format;
const amount = (value) => (value >= 100 ? whole(Math.round(value)) : roughly(value));
const counted = (count, one, many = `${one}s`) => `${whole(count)} ${count === 1 ? one : many}`;
const percent = (share) => (share === null ? "–" : `${Math.round(100 * share)}%`);
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

function make(tag, attributes = {}, ...children) {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element[name] = value;
    else element.setAttribute(name, value);
  }
  element.append(...children.flat().filter(Boolean));
  return element;
}

function swatch(grouping, group, text = String(group)) {
  return make("span", { class: "block" }, make("i", { style: `background: ${grouping.colour[group]}` }), text);
}

function once(compute) {
  const known = new Map();
  return (key) => known.get(key) ?? known.set(key, compute(key)).get(key);
}

const nameOf = (grouping, group) => `${grouping.noun} ${group}`;
const groupOf = (grouping, vertex) => grouping.ofBlock[vertices.block[vertex]];
const valueOf = (attribute, vertex) => attribute.values[attribute.codes[vertex]] ?? "";
const totalOf = once((grouping) => grouping.sent.reduce((sum, each) => sum + each, 0));

function labelOf(vertex) {
  const name = vertices.name[vertex];
  const label = vertices.labelled ? valueOf(vertices.attributes[0], vertex) : "";
  return label && label !== name ? `${name}: ${label}` : name;
}

function collected(grouping, items, groupOfItem) {
  const lists = grouping.size.map(() => []);
  for (const item of items) lists[groupOfItem(item)].push(item);
  return lists;
}

// By group: its listed vertices by falling degree, its blocks, and its rows of `pairs`.
const membersOf = once((grouping) => collected(grouping, vertices.name.keys(), (each) => groupOf(grouping, each)));
const blocksOf = once((grouping) =>
  collected(grouping, data.sequence.toSorted((a, b) => a - b), (block) => grouping.ofBlock[block]),
);
const pairsOf = once((grouping) => {
  const lists = collected(grouping, grouping.pairs.low.keys(), (pair) => grouping.pairs.low[pair]);
  grouping.pairs.high.forEach((high, pair) => high !== grouping.pairs.low[pair] && lists[high].push(pair));
  return lists;
});

// The weight that chance would send from one group to another, if every vertex kept its degree.
const expected = (grouping, from, to) => (grouping.sent[from] * grouping.received[to]) / totalOf(grouping);

function partnersOf(grouping, group) {
  const { low, high, forth, back = forth } = grouping.pairs;
  return pairsOf(grouping)
    [group].filter((pair) => low[pair] !== high[pair])
    .map((pair) => {
      const other = low[pair] + high[pair] - group;
      const observed = forth[pair] + back[pair];
      return { other, observed, ratio: observed / (expected(grouping, group, other) + expected(grouping, other, group)) };
    })
    .sort((a, b) => b.ratio - a.ratio || a.other - b.other)
    .slice(0, grouping.mostPartners ?? Infinity);
}

// Communities and levels are two trees over the same blocks. A tree orders the blocks, and so every grouping.
const trees = {
  communities: {
    rows: [communities, blocks],
    sequence: data.sequence.toSorted((a, b) => communities.ofBlock[a] - communities.ofBlock[b]),
  },
  levels: { rows: [...levels, blocks], sequence: data.sequence },
};
for (const tree of Object.values(trees)) {
  tree.order = once((grouping) => [...new Set(tree.sequence.map((block) => grouping.ofBlock[block]))]);
}

// `group` and `vertex` are -1 for none. `lit` holds the picked group's leading partners.
const state = { grouping: blocks, tree: levels.length ? trees.levels : trees.communities, group: -1, vertex: -1 };
const listeners = [];

function pick(grouping, group, vertex = -1) {
  if (grouping !== blocks) state.tree = grouping === communities ? trees.communities : trees.levels;
  const partners = group < 0 ? [] : partnersOf(grouping, group);
  const lit = new Set(partners.filter(({ ratio }) => ratio > 1).slice(0, LIT_PARTNERS).map(({ other }) => other));
  Object.assign(state, { grouping, group, vertex, partners, lit });
  for (const listener of listeners) listener();
}

const pickVertex = (vertex) => pick(state.grouping, groupOf(state.grouping, vertex), vertex);

// What was picked stays in sight: the vertex, or else the largest block of the group.
function switchTo(grouping) {
  const { group, vertex } = state;
  if (vertex >= 0) pick(grouping, groupOf(grouping, vertex), vertex);
  else pick(grouping, group < 0 ? -1 : grouping.ofBlock[blocksOf(state.grouping)[group][0]]);
}

// 2 for a block of the picked group, 1 for one of its partners, else 0.
function lightOf(block) {
  const group = state.grouping.ofBlock[block];
  return group === state.group ? 2 : Number(state.lit.has(group));
}
