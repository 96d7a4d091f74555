// The table of groups: sorted by any column, a page at a time, and walked with the arrow keys.

const PAGE = 250;

class GroupTable {
  constructor() {
    this.table = byId("groups");
    this.body = this.table.tBodies[0];
    this.body.onclick = (event) => this.choose(Number(event.target.closest("tr")?.dataset.group));
    this.body.onkeydown = (event) => this.key(event);
    listeners.push(() => this.follow());
  }

  columnsOf(grouping) {
    const { size, secondSide, inside, support, traits, largest } = grouping;
    const leading = (group) => membersOf(grouping)[group].slice(0, 6).map(labelOf).join(", ");
    const trait = (group) => traits[group]?.[0].replace(/; overall .*/, ")");
    const sided = secondSide && grouping !== communities;
    const described = Object.keys(traits).length > 0;
    const wide = Boolean(vertices.map);
    return [
      { title: grouping === blocks || grouping === communities ? grouping.noun : "Group", width: grouping === communities ? 112 : 76, value: (group) => group },
      { title: "Vertices", width: 76, value: (group) => size[group], text: whole },
      sided && { title: "Side", width: 88, value: (group) => data.sides[Number(secondSide[group] > 0)] },
      !sided && { title: "Inside", width: 62, value: (group) => inside[group], text: percent },
      wide && support && { title: "Support", width: 80, value: (group) => support[group], text: (mean) => mean.toFixed(2) },
      largest && { title: "Largest event", value: (group) => largest[group]?.split(" at ")[0] ?? "" },
      wide && !largest && described && { title: "Set apart by", value: (group) => trait(group) ?? "–" },
      !wide && described
        ? { title: "Marked by", value: (group) => trait(group)?.replace(/^.*? = (.*\/(?=\D{3}))?(?=\D{3})/, "") ?? leading(group) }
        : { title: "Leading members", value: leading },
    ].filter(Boolean);
  }

  follow() {
    if (this.grouping !== state.grouping) {
      this.grouping = state.grouping;
      this.columns = this.columnsOf(state.grouping);
      this.sort(this.columns[0], 1);
    }
    const page = state.group < 0 ? this.page : Math.floor(this.order.indexOf(state.group) / PAGE);
    if (page !== this.page) this.turn(page);
    byId("shaded").hidden = !state.lit.size;
    this.mark(true);
  }

  sort(by, sign) {
    const groups = [...this.grouping.size.keys()].filter((group) => this.grouping.size[group]);
    const values = new Map(groups.map((group) => [group, by.value(group) ?? -1]));
    this.order = groups.sort((a, b) => sign * ((values.get(a) > values.get(b)) - (values.get(a) < values.get(b))));
    const titles = this.columns.map((column, index) => {
      const onclick = () => {
        this.sort(column, column === by ? -sign : column.text ? -1 : 1);
        this.table.tHead.querySelectorAll("button")[index].focus();
      };
      const title = make("th", { scope: "col", class: column.text ? "number" : "" }, make("button", { type: "button", onclick }, column.title));
      if (column.width) title.style.width = `${column.width}px`;
      if (column === by) title.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
      return title;
    });
    this.table.tHead.replaceChildren(make("tr", {}, titles));
    this.turn(0);
  }

  turn(page) {
    this.page = page;
    const shown = this.order.slice(page * PAGE, (page + 1) * PAGE);
    this.rows = new Map(shown.map((group) => [group, this.row(group)]));
    this.body.replaceChildren(...this.rows.values());
    this.table.parentElement.scrollTop = 0;
    const turner = (step, text, index) => {
      const onclick = () => {
        this.turn(clamp(page + step, 0, Math.ceil(this.order.length / PAGE) - 1));
        byId("pages").querySelectorAll("button")[index].focus();
      };
      return make("button", { type: "button", onclick }, text);
    };
    const range = `${whole(page * PAGE + 1)} to ${whole(page * PAGE + shown.length)} of ${whole(this.order.length)}`;
    byId("pages").replaceChildren(...(this.order.length > PAGE ? [range, turner(-1, "Back", 0), turner(1, "Next", 1)] : []));
    this.mark(false);
  }

  row(group) {
    const name = make("button", { type: "button", "aria-label": nameOf(this.grouping, group) }, swatch(this.grouping, group));
    const cells = this.columns.slice(1).map(({ value, text }) => {
      const content = text ? text(value(group)) : value(group);
      return make("td", text ? { class: "number" } : { title: content }, content);
    });
    return make("tr", { "data-group": group }, make("td", {}, name), cells);
  }

  // One row is a stop for the Tab key: the picked one, or else the first.
  mark(scroll) {
    const picked = this.rows.get(state.group);
    for (const [group, row] of this.rows) {
      const button = row.querySelector("button");
      row.className = row === picked ? "picked" : state.lit.has(group) ? "partner" : "";
      button.tabIndex = row === (picked ?? this.body.rows[0]) ? 0 : -1;
      button.setAttribute("aria-pressed", row === picked);
    }
    if (!picked || !scroll) return;
    const box = this.table.parentElement;
    const top = picked.offsetTop - box.scrollTop;
    if (top < this.table.tHead.offsetHeight || top + picked.offsetHeight > box.clientHeight) {
      box.scrollTop = picked.offsetTop - box.clientHeight / 2;
    }
  }

  choose(group) {
    if (Number.isNaN(group)) return;
    pick(this.grouping, group);
    this.rows.get(group).querySelector("button").focus({ preventScroll: true });
  }

  key(event) {
    const step = { ArrowDown: 1, ArrowUp: -1, PageDown: 10, PageUp: -10, End: Infinity, Home: -Infinity }[event.key];
    if (!step) return;
    event.preventDefault();
    const place = this.order.indexOf(Number(event.target.closest("tr").dataset.group));
    this.choose(this.order[clamp(place + step, 0, this.order.length - 1)]);
  }
}
