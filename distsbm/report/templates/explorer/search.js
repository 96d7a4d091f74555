// The search box: vertices by any part of their name or label, and groups by number.

const MOST_FOUND = 8;
const folded = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();
const searchable = once(() => vertices.name.map((_, vertex) => folded(labelOf(vertex))));

// Whole names first, then those that start so, then the rest; within each, by falling degree.
function matching(query) {
  const [wanted, ranks] = [folded(query), [[], [], [], []]];
  searchable().forEach((text, vertex) => {
    const at = text.indexOf(wanted);
    if (at < 0) return;
    const entire = at === 0 && (text.length === wanted.length || text.startsWith(": ", wanted.length));
    ranks[vertices.name[vertex] === query ? 0 : entire ? 1 : at === 0 ? 2 : 3].push(vertex);
  });
  return ranks.flat();
}

function startSearch() {
  const [input, list] = [byId("search"), byId("found")];
  let [choices, active] = [[], 0];

  const open = (isOpen) => {
    list.hidden = !isOpen;
    input.setAttribute("aria-expanded", isOpen);
    choices.forEach((_, index) => list.children[index].setAttribute("aria-selected", index === active));
    if (isOpen && choices.length) input.setAttribute("aria-activedescendant", `found-${active}`);
    else input.removeAttribute("aria-activedescendant");
  };
  const choose = (index) => {
    choices[index]?.go();
    open(!choices.length);
  };
  const look = () => {
    const query = input.value.trim();
    const found = query ? matching(query) : [];
    const number = Number(query.match(/ ([0-9]+)$/)?.[1]);
    const named = groupings.filter((each) => each.size[number] && folded(nameOf(each, number)) === folded(query));
    choices = [
      ...named.map((grouping) => ({ text: nameOf(grouping, number), go: () => pick(grouping, number) })),
      ...found.slice(0, MOST_FOUND).map((vertex) => {
        const group = groupOf(state.grouping, vertex);
        return { text: labelOf(vertex), home: swatch(state.grouping, group, nameOf(state.grouping, group)), go: () => pickVertex(vertex) };
      }),
    ];
    const partial = vertices.name.length < data.nVertices && !found.some((vertex) => vertices.name[vertex] === query);
    const notes = [
      !choices.length && !partial && "No vertex has that in its name.",
      found.length > MOST_FOUND && `And ${whole(found.length - MOST_FOUND)} more.`,
      partial && "This page lists only leading members. Find any other with: distsbm describe DIR --vertex NAME",
    ];
    list.replaceChildren(
      ...choices.map(({ text, home }, index) =>
        make("li", { id: `found-${index}`, role: "option", onclick: () => choose(index) }, make("bdi", { class: "clip" }, text), home),
      ),
      ...notes.filter(Boolean).map((text) => make("li", { class: "faint", role: "presentation" }, text)),
    );
    active = 0;
    open(Boolean(query));
  };

  input.oninput = input.onfocus = look;
  input.onblur = () => open(false);
  list.onmousedown = (event) => event.preventDefault(); // or the box would lose the focus, and close the list
  input.onkeydown = (event) => {
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (event.isComposing) return;
    if (event.key === "Enter" && input.value.trim()) choose(active);
    else if (event.key === "Escape" && !list.hidden) open(false);
    else if (step && list.hidden) look();
    else if (step && choices.length) {
      active = (active + step + choices.length) % choices.length;
      open(true);
    } else return;
    event.preventDefault();
    event.stopPropagation();
  };
}
