// The panel on what is picked: attributes, partners and members, and the members as CSV.

const SHOWN = { members: 12, partners: 5, parts: 12 };

const action = (text, onclick, kind = "action") => make("button", { type: "button", class: kind, onclick }, text);
const faint = (text, kind = "") => make("span", { class: `faint ${kind}` }, text);

// A link replaces the panel that it stands in, so the panel takes the focus.
function link(content, go) {
  const onclick = () => {
    go();
    byId("panel").focus({ preventScroll: true });
  };
  return action(content, onclick, "link clip");
}

const linkTo = (grouping, group, text = nameOf(grouping, group)) => link(swatch(grouping, group, text), () => pick(grouping, group));

// The first items, and a button that adds more.
function growing(list, items, first, itemOf) {
  const more = action("", () => {
    const count = list.children.length;
    add(200);
    list.children[count].querySelector("button")?.focus();
  }, "action more");
  const add = (count) => {
    list.append(...items.slice(list.children.length, list.children.length + count).map(itemOf));
    more.textContent = `Show more (${whole(items.length - list.children.length)} left)`;
    more.hidden = list.children.length === items.length;
  };
  add(first);
  return [list, more];
}

function showPanel() {
  const { grouping, group, vertex } = state;
  const parts = group < 0 ? advice() : [vertex >= 0 && vertexCard(vertex), ...account(grouping, group)];
  byId("panel").replaceChildren(...parts.flat().filter(Boolean));
  byId("panel").scrollTop = 0;
  byId("status").textContent = group < 0 ? "" : `${vertex >= 0 ? `${labelOf(vertex)} is in ` : ""}${briefly(grouping, group)}`;
}

function advice() {
  const some = `Of the ${whole(data.nVertices)} vertices, this page lists the ${whole(vertices.name.length)} that lead their blocks.`;
  return [
    make("h3", {}, `Pick a ${state.grouping.noun.toLowerCase()}`),
    make("p", {}, "Click one in any view, or search for a vertex. Its members, attributes and partners appear here, and light up in the other views."),
    make("p", { class: "faint" }, "Arrow keys step through a view. Zoom with + and −, or with Ctrl and the wheel, and drag to move. Escape lets go."),
    vertices.name.length < data.nVertices && make("p", { class: "faint" }, some),
  ];
}

function vertexCard(vertex) {
  const facts = [
    ["Degree", whole(vertices.degree[vertex])],
    ["Probability of its block", vertices.probability[vertex].toFixed(2)],
    ["Support", vertices.support?.[vertex].toFixed(2)],
    ...vertices.attributes.map((attribute) => [attribute.title, valueOf(attribute, vertex)]),
  ];
  const homes = groupings.map((each) => link(swatch(each, groupOf(each, vertex), nameOf(each, groupOf(each, vertex))), () => pick(each, groupOf(each, vertex), vertex)));
  return make(
    "div",
    { id: "vertex" },
    make("h3", {}, make("bdi", {}, vertices.name[vertex])),
    make("p", { class: "chips" }, homes),
    make("ul", {}, facts.filter(([, value]) => value).map(([title, value]) => make("li", {}, make("bdi", { class: "faint title" }, title), make("bdi", {}, value)))),
  );
}

function account(grouping, group) {
  const own = blocksOf(grouping)[group];
  const holders = groupings.filter((each) => each !== grouping && each !== blocks && own.every((block) => each.ofBlock[block] === each.ofBlock[own[0]]));
  const above = holders.filter((each) => each === communities || each.size[each.ofBlock[own[0]]] > grouping.size[group] || grouping === blocks);
  const clear = link("Clear", () => pick(grouping, -1));
  clear.className = "action";
  return [
    make("h3", { id: "picked" }, swatch(grouping, group, nameOf(grouping, group)), clear),
    make("p", {}, factsOf(grouping, group)),
    above.length && make("p", { class: "chips" }, faint("In"), above.map((each) => linkTo(each, each.ofBlock[own[0]]))),
    grouping.timeline?.[group] && timeline(grouping, group),
    grouping.traits[group] && [make("h4", {}, "What sets it apart"), make("ul", { id: "traits" }, grouping.traits[group].map((text) => make("li", {}, make("bdi", {}, text))))],
    partnerList(grouping),
    memberList(grouping, group),
    grouping !== blocks && [
      make("h4", {}, counted(own.length, "block")),
      ...growing(make("p", { class: "chips" }), own, SHOWN.parts, (block) => make("span", {}, linkTo(blocks, block, String(block)))),
    ],
  ];
}

function factsOf(grouping, group) {
  const [size, second] = [grouping.size[group], grouping.secondSide?.[group]];
  const sides = data.sides?.map((name, side) => [side ? second : size - second, name]).filter(([count]) => count);
  let text = counted(size, "vertex", "vertices");
  if (sides) text += sides.length > 1 ? ` (${sides.map(([count, name]) => `${name}: ${whole(count)}`).join(", ")})` : ` of the side “${sides[0][1]}”`;
  if (grouping.inside[group] !== null && sides?.length !== 1) text += `, with ${percent(grouping.inside[group])} of ${data.weighted ? "the weight of " : ""}${size === 1 ? "its" : "their"} edges inside`;
  return `${text}.${grouping.support ? ` Support ${grouping.support[group].toFixed(2)}.` : ""}`;
}

function timeline(grouping, group) {
  const counts = grouping.timeline[group];
  const most = Math.max(...counts, 1);
  const bars = counts.map((count) => make("i", { style: `height: ${count && Math.max(3, (100 * count) / most)}%` }));
  const mark = grouping.largest[group] && make("span", { style: `left: ${100 * grouping.largestAt[group]}%` });
  const chart = make("div", { class: "timeline", role: "img", "aria-label": "Its events over time" }, bars, mark);
  return [
    make("h4", {}, counted(counts.reduce((sum, count) => sum + count), "event")),
    chart,
    make("p", { class: "faint ends" }, data.days.map((day) => make("span", {}, day))),
    grouping.largest[group] && make("p", { id: "largest" }, `The largest (red): ${grouping.largest[group]}`),
  ];
}

function partnerList(grouping) {
  if (!state.partners.length) return [make("h4", {}, "Partners"), make("p", { class: "faint" }, "It has no edge with another group.")];
  const itemOf = ({ other, observed, ratio }) =>
    make("li", {}, linkTo(grouping, other), make("span", { class: "number" }, faint(`${weightInWords(observed)} · `), `${amount(ratio)}×`));
  return [make("h4", {}, "Partners", faint("observed over expected")), ...growing(make("ul", { id: "partners" }), state.partners, SHOWN.partners, itemOf)];
}

function memberList(grouping, group) {
  const members = membersOf(grouping)[group];
  const itemOf = (vertex) => {
    const name = link(make("bdi", {}, labelOf(vertex)), () => pickVertex(vertex));
    name.title = labelOf(vertex);
    return make("li", { class: vertex === state.vertex ? "picked" : "" }, name, faint(whole(vertices.degree[vertex]), "number"));
  };
  const some = members.length < grouping.size[group];
  const by = grouping === blocks ? "" : ` --by ${keyOf(grouping)}`;
  const whereAll = data.sides && grouping === communities ? "The folder's blocks.csv has them all." : make("code", {}, `distsbm describe DIR${by} --block ${group} --out FILE`);
  return [
    make("h4", {}, make("span", {}, "Members ", faint("by degree")), action(some ? "Save these as CSV" : "Save as CSV", () => save(grouping, group))),
    some && make("p", { class: "faint" }, `This page has the ${whole(members.length)} leading ones. For all of them: `, whereAll),
    ...growing(make("ul", { id: "members" }), members, SHOWN.members, itemOf),
  ];
}

const keyOf = (grouping) => grouping.title.toLowerCase().replace(" ", "_");

// As common/csv_writing.py has it: an apostrophe keeps a spreadsheet from running text as a formula.
function csvCell(text, numeric = false) {
  if (!numeric && /^'*( *[=+@-]|[\t\r])/.test(text) && !/^-[0-9]+(\.[0-9]+)?$/.test(text)) text = `'${text}`;
  return /[",;\t\r\n]|^[#% ]| $/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

function save(grouping, group) {
  const homes = [blocks, communities, ...levels.toReversed()];
  const own = ["vertex", "block", "community", ...homes.slice(2).map(keyOf), "degree"];
  const titles = vertices.attributes.map(({ title }) => csvCell(own.includes(title) ? `input_${title}` : title));
  const rows = membersOf(grouping)[group].map((vertex) => [
    csvCell(vertices.name[vertex]),
    ...homes.map((each) => groupOf(each, vertex)),
    vertices.degree[vertex],
    ...vertices.attributes.map((attribute) => csvCell(valueOf(attribute, vertex), attribute.numeric)),
  ]);
  const text = [[...own, ...titles], ...rows].map((row) => `${row.join(",")}\n`).join("");
  const href = URL.createObjectURL(new Blob([text], { type: "text/csv;charset=utf-8" }));
  const some = rows.length < grouping.size[group] ? "-leading" : "";
  make("a", { href, download: `${nameOf(grouping, group).toLowerCase().replaceAll(" ", "-")}${some}.csv` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}
