// Puts the parts together. The explorer stays hidden unless its script runs.

byId("explorer").hidden = false;
byId("map-view").hidden = !vertices.map;
byId("map-view").parentElement.classList.toggle("mapped", Boolean(vertices.map));

for (const grouping of groupings) {
  const button = make("input", { type: "radio", name: "grouping", onchange: () => switchTo(grouping) });
  const count = grouping.size.filter(Boolean).length;
  byId("groupings").append(make("label", {}, button, `${grouping.title} `, faint(whole(count), "count")));
  listeners.push(() => (button.checked = grouping === state.grouping));
}

new TreeView();
new MatrixView();
if (vertices.map) new MapView();
new GroupTable();
listeners.push(showPanel);
startSearch();
byId("explorer").addEventListener("keydown", (event) => event.key === "Escape" && pick(state.grouping, -1));
pick(groupings[data.first], -1);
