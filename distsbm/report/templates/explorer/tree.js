// The hierarchy: a row for each grouping, in which a group is as wide as it has vertices.

const ROW = 26;

class TreeView extends View {
  zoomsDown = false;
  deepest = Math.max(4, blocks.size.length);

  constructor() {
    super("tree");
    Object.assign(this.margin, { left: 86, bottom: 8 });
    this.layout = once((tree) => tree.rows.map((grouping) => this.runs(tree, grouping)));
  }

  runs(tree, grouping) {
    const runs = [];
    let end = 0;
    for (const block of tree.sequence) {
      const [group, start] = [grouping.ofBlock[block], end];
      end += blocks.size[block] / data.nVertices;
      if (runs.at(-1)?.group === group) runs.at(-1).end = end;
      else runs.push({ group, start, end });
    }
    return runs;
  }

  prepare() {
    this.rows = this.layout(state.tree);
    this.canvas.style.height = `${ROW * this.rows.length + this.margin.bottom}px`;
    this.caption.textContent =
      state.tree === trees.levels
        ? "A level joins the groups below it that link alike. Widths count vertices."
        : "A community joins blocks that link mostly to each other. Widths count vertices.";
  }

  picked() {
    return this.rows[state.tree.rows.indexOf(state.grouping)].find(({ group }) => group === state.group);
  }

  extent() {
    const { start, end } = this.picked();
    return [start, 0.5, end, 0.5];
  }

  at(x, y) {
    const [across, row] = [this.under(x, y)[0], Math.floor(y / ROW)];
    const run = x >= this.margin.left && this.rows[row]?.find(({ end }) => across <= end);
    const grouping = state.tree.rows[row];
    return run ? { text: briefly(grouping, run.group), pick: () => pick(grouping, run.group) } : null;
  }

  step(step, vertical) {
    const { rows } = state.tree;
    if (vertical && state.group >= 0) switchTo(rows[clamp(rows.indexOf(state.grouping) + step, 0, rows.length - 1)]);
    else super.step(step);
  }

  draw(pen) {
    state.tree.rows.forEach((grouping, row) => {
      const [top, own] = [row * ROW + 1, grouping === state.grouping];
      const bar = ({ start, end }, colour) => {
        const width = this.x(end) - this.x(start);
        pen.fillStyle = colour;
        pen.fillRect(this.x(start), top, Math.max(width - (width > 4), 0.5), ROW - 3);
      };
      pen.fillStyle = own ? INK : GREY;
      pen.textAlign = "left";
      pen.fillText(grouping.title, 0, top + ROW / 2 - 1);
      this.clipped(pen, () => {
        pen.globalAlpha = state.group < 0 ? 1 : 0.2;
        for (const run of this.rows[row]) bar(run, grouping.colour[run.group]);
        pen.globalAlpha = 1;
        const below = row >= state.tree.rows.indexOf(state.grouping);
        const lightOfRun = (group) => lightOf(blocksOf(grouping)[group][0]);
        const holds = (group) => state.group >= 0 && group === grouping.ofBlock[blocksOf(state.grouping)[state.group][0]];
        pen.textAlign = "center";
        for (const run of this.rows[row]) {
          const lit = state.group < 0 || (below ? lightOfRun(run.group) : holds(run.group));
          if (lit && state.group >= 0) bar(run, grouping.colour[run.group]);
          const left = Math.max(this.x(run.start), this.margin.left);
          const right = Math.min(this.x(run.end), this.margin.left + this.width);
          if (right - left < 6 + 7 * String(run.group).length) continue;
          pen.fillStyle = lit && isDark(grouping.colour[run.group]) ? "#fff" : lit ? INK : GREY;
          pen.fillText(run.group, (left + right) / 2, top + ROW / 2 - 1);
        }
      });
    });
    if (state.group >= 0) this.outline(pen);
  }

  outline(pen) {
    const { start, end } = this.picked();
    const [top, bottom] = [state.tree.rows.indexOf(state.grouping) * ROW + 1, this.height - 2];
    const middle = this.x((start + end) / 2);
    Object.assign(pen, { strokeStyle: INK, fillStyle: INK, lineWidth: 1.5 });
    this.clipped(pen, () => pen.strokeRect(this.x(start), top, this.x(end) - this.x(start), bottom - top));
    if (middle >= this.margin.left) pen.fill(new Path2D(`M${middle} ${bottom + 2}l5 8h-10z`));
  }
}
