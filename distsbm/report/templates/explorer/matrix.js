// The matrix: a cell for each pair of groups that has an edge, shaded by observed over expected weight.

const RAMP = ["#f2efd9", "#dcecb4", "#a8dbb6", "#6cc3be", "#35a7c2", "#2180b8", "#24539f", "#1b2c7c"];

class MatrixView extends View {
  constructor() {
    super("matrix");
    Object.assign(this.margin, { left: 42, top: 24, right: 1, bottom: 30 });
    this.layout = once((tree) => once((grouping) => this.laidOut(tree.order(grouping), grouping)));
  }

  laidOut(order, grouping) {
    const { size, secondSide, pairs: { low, high, forth, back = forth } } = grouping;
    const rows = secondSide ? order.filter((group) => secondSide[group] < size[group]) : order;
    const columns = secondSide ? order.filter((group) => secondSide[group]) : order;
    const [rowOf, columnOf] = [rows, columns].map((groups) => new Map(groups.map((group, place) => [group, place])));
    const cells = new Map();
    const add = (from, to, weight) => {
      if (!weight) return;
      const [row, column, ratio] = [rowOf.get(from), columnOf.get(to), weight / expected(grouping, from, to)];
      cells.set(row * columns.length + column, { row, column, weight, ratio });
    };
    low.forEach((one, pair) => {
      add(one, high[pair], forth[pair]);
      add(high[pair], one, back[pair]);
    });
    // Tiny groups reach huge ratios, so the scale ends where a fiftieth of the weight lies above it.
    const ranked = [...cells.values()].sort((a, b) => b.ratio - a.ratio);
    let above = 0.02 * ranked.reduce((sum, { weight }) => sum + weight, 0);
    const highest = Math.max(1.01, ranked.find(({ weight }) => (above -= weight) < 0)?.ratio ?? 1);
    const lowest = clamp(ranked.at(-1)?.ratio ?? 1, 1 / Math.min(highest, 5), 1);
    const shades = RAMP.map(() => []);
    for (const cell of cells.values()) {
      const share = Math.log(cell.ratio / lowest) / (Math.log(highest / lowest) || 1);
      shades[clamp(Math.floor(share * RAMP.length), 0, RAMP.length - 1)].push(cell);
    }
    const [tops, lefts] = [rows, columns].map((groups) => borders(groups.map((group) => Math.sqrt(size[group]))));
    return { rows, columns, tops, lefts, rowOf, columnOf, cells, shades, lowest, highest };
  }

  prepare() {
    Object.assign(this, this.layout(state.tree)(state.grouping));
    this.deepest = Math.max(1, Math.max(this.rows.length, this.columns.length) / 3);
    const way = data.sides ? `“${data.sides[0]}” runs down and “${data.sides[1]}” across. ` : data.directed ? "From a row to a column. " : "";
    const some = state.grouping.mostPartners ? `Each group's ${state.grouping.mostPartners} leading partners are shown.` : "White means no edge.";
    this.caption.textContent = `${way}${some} Larger groups are wider.`;
  }

  extent() {
    const [across, down] = [[this.columnOf.get(state.group), this.lefts], [this.rowOf.get(state.group), this.tops]].map(([place, starts]) =>
      place === undefined ? 0.5 : (starts[place] + starts[place + 1]) / 2,
    );
    const reach = 8 / Math.max(this.rows.length, this.columns.length);
    return [across - reach, down - reach, across + reach, down + reach];
  }

  // A cell picks its row's group, and then its column's. So do the strips beside them.
  at(x, y) {
    const [across, down] = this.under(x, y);
    const [row, column] = [this.tops.findLastIndex((top) => top <= down), this.lefts.findLastIndex((left) => left <= across)];
    const from = y >= this.margin.top && y < this.margin.top + this.height ? this.rows[row] : undefined;
    const to = x >= this.margin.left && y < this.margin.top + this.height ? this.columns[column] : undefined;
    const { grouping } = state;
    const group = from === undefined || (from === state.group && to !== undefined) ? to : from;
    if (group === undefined) return null;
    let text = briefly(grouping, group);
    if (from !== undefined && to !== undefined) {
      const cell = this.cells.get(row * this.columns.length + column);
      const weight = cell && cell.weight * (data.directed || data.sides || from === to ? 1 : 2);
      text = `${nameOf(grouping, from)} ${from === to ? "with itself" : `${data.directed ? "to" : "and"} ${to}`}\n`;
      text += cell ? `${weightInWords(weight)}, ${roughly(cell.ratio)} times the expected` : grouping.mostPartners ? "Not leading partners" : "No edge";
    }
    return { text, pick: () => pick(grouping, group) };
  }

  draw(pen) {
    const { rows, columns, margin, width, height } = this;
    const [left, top] = [(column) => this.x(this.lefts[column]), (row) => this.y(this.tops[row])];
    const roomy = Math.min(width / columns.length, height / rows.length) / this.window.span > 9;
    const [row, column] = [this.rowOf.get(state.group), this.columnOf.get(state.group)];
    // The start and length of a row or column, but no thinner than can be seen.
    const reach = (start, place, least) => {
      const length = Math.max(start(place + 1) - start(place) - roomy, least);
      return [(start(place) + start(place + 1) - length) / 2, length];
    };
    const paint = (chosen, least) =>
      this.shades.forEach((cells, shade) => {
        pen.fillStyle = RAMP[shade];
        for (const cell of cells.filter(chosen)) {
          const [[x, wide], [y, tall]] = [reach(left, cell.column, least), reach(top, cell.row, least)];
          pen.fillRect(x, y, wide, tall);
        }
      });
    this.clipped(pen, () => {
      pen.globalAlpha = state.group < 0 ? 1 : 0.45;
      paint(() => true, 1);
      pen.globalAlpha = 1;
      if (state.group < 0) return;
      const bands = new Path2D();
      if (row !== undefined) bands.rect(margin.left - 1, reach(top, row, 5)[0], width + 2, reach(top, row, 5)[1]);
      if (column !== undefined) bands.rect(reach(left, column, 5)[0], margin.top - 1, reach(left, column, 5)[1], height + 2);
      pen.fillStyle = "#fff";
      pen.fill(bands);
      paint((cell) => cell.row === row || cell.column === column, 4);
      Object.assign(pen, { strokeStyle: INK, lineWidth: roomy ? 1.2 : 0.7 });
      pen.stroke(bands);
    });
    Object.assign(pen, { strokeStyle: "#cbd2d9", lineWidth: 1 });
    pen.strokeRect(margin.left - 0.5, margin.top - 0.5, width + 1, height + 1);
    this.strip(pen, rows, top, margin.top, height, false);
    this.strip(pen, columns, left, margin.left, width, true);
    this.scale(pen);
  }

  // The groups' colours and, where there is room, their numbers: the picked one first, then its partners.
  strip(pen, groups, start, from, length, across) {
    const taken = [];
    Object.assign(pen, { font: "11px system-ui, sans-serif", textAlign: across ? "center" : "right" });
    const rank = (group) => (group === state.group ? 2 : Number(state.lit.has(group)));
    const room = across ? 7 + 6.5 * String(state.grouping.size.length).length : 13;
    const crowded = state.group >= 0 && length / groups.length / this.window.span < room / 2;
    for (const wanted of [2, 1, 0]) {
      groups.forEach((group, place) => {
        const [low, high] = [Math.max(start(place), from), Math.min(start(place + 1), from + length)];
        if (rank(group) !== wanted || high <= low) return;
        pen.fillStyle = state.grouping.colour[group];
        pen.fillRect(...(across ? [low, this.margin.top - 8, high - low, 6] : [this.margin.left - 8, low, 6, high - low]));
        const middle = (low + high) / 2;
        if ((crowded && !wanted) || (!wanted && middle > from + length - room / 3)) return;
        if (taken.some((other) => Math.abs(other - middle) < room)) return;
        taken.push(middle);
        pen.fillStyle = wanted ? INK : GREY;
        pen.font = `${wanted === 2 ? "bold " : ""}11px system-ui, sans-serif`;
        pen.fillText(group, ...(across ? [Math.min(middle, from + length - room / 3), 8] : [this.margin.left - 11, middle]));
      });
    }
  }

  scale(pen) {
    const [right, middle] = [this.margin.left + this.width, this.margin.top + this.height + 17];
    Object.assign(pen, { font: "11px system-ui, sans-serif", textAlign: "right", fillStyle: GREY });
    const highest = `${amount(this.highest)}×`;
    const left = right - pen.measureText(highest).width - 5 - 11 * RAMP.length;
    pen.fillText(highest, right, middle);
    pen.fillText(`Observed over expected:  ${this.lowest.toFixed(1)}×`, left - 5, middle);
    RAMP.forEach((colour, shade) => {
      pen.fillStyle = colour;
      pen.fillRect(left + 11 * shade, middle - 5, 11, 10);
    });
  }
}

// From 0 to 1, with gaps in proportion to the widths.
function borders(widths) {
  const total = widths.reduce((sum, width) => sum + width, 0);
  let reached = 0;
  return [0, ...widths.map((width) => (reached += width) / total)];
}

const weightInWords = (weight) => (data.weighted ? `weight ${amount(weight)}` : counted(Math.round(weight), "edge"));
