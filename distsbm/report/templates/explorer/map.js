// The map: the listed vertices at their latitudes and longitudes.

class MapView extends View {
  constructor() {
    super("map");
    Object.assign(this.margin, { left: 44, top: 1, right: 1, bottom: 20 });
    // The best connected come last, and so lie on top.
    this.placed = [...vertices.name.keys()].filter((vertex) => vertices.north[vertex] !== null).reverse();
  }

  prepare() {
    this.caption.textContent =
      (state.group < 0 ? `Each ${vertices.map.cell ? "square" : "dot"} is a vertex.` : "The picked group is outlined, and its leading partners keep their colours.") +
      (vertices.name.length < data.nVertices ? " Only leading members are shown." : "");
  }

  // The region, widened to the shape of the canvas.
  fit() {
    const { bounds: [west, east, south, north], stretch } = vertices.map;
    const perPixel = Math.max((east - west) / this.width, ((north - south) * stretch) / this.height);
    [this.wide, this.tall] = [perPixel * this.width, (perPixel * this.height) / stretch];
    [this.west, this.north] = [(west + east - this.wide) / 2, (south + north + this.tall) / 2];
  }

  across(vertex) {
    return (vertices.east[vertex] - this.west) / this.wide;
  }

  down(vertex) {
    return (this.north - vertices.north[vertex]) / this.tall;
  }

  // Of the middle nine tenths, so that a stray member does not decide.
  extent() {
    const members = membersOf(state.grouping)[state.group].filter((vertex) => vertices.north[vertex] !== null);
    if (!members.length || !this.wide) return null;
    const [across, down] = [this.across, this.down].map((place) => Float64Array.from(members, place, this).sort());
    const cut = Math.floor(members.length / 20);
    const reach = Math.max(0.02, (3 * (vertices.map.cell ?? 0)) / this.tall);
    return [across[cut] - reach, down[cut] - reach, across.at(-1 - cut) + reach, down.at(-1 - cut) + reach];
  }

  at(x, y) {
    let [vertex, nearest] = [-1, Math.max(10, this.side)];
    for (const each of this.drawn ?? []) {
      const distance = Math.hypot(this.x(this.across(each)) - x, this.y(this.down(each)) - y);
      if (distance <= nearest) [vertex, nearest] = [each, distance];
    }
    if (vertex < 0 || x < this.margin.left) return null;
    const text = `${labelOf(vertex)}\n${briefly(state.grouping, groupOf(state.grouping, vertex))}`;
    return { text, pick: () => pickVertex(vertex) };
  }

  draw(pen) {
    this.fit();
    this.graticule(pen);
    const { cell } = vertices.map;
    const dot = clamp(Math.sqrt(40000 / this.placed.length / Math.sqrt(this.window.span)), 2, 9);
    this.side = cell ? Math.max((cell / this.tall / this.window.span) * this.height, 2) : dot;
    const layers = [[], [], []];
    for (const vertex of this.placed) layers[state.group < 0 ? 1 : lightOf(vertices.block[vertex])].push(vertex);
    this.drawn = layers.flat();
    const mark = (vertex, side, colour) => {
      const [x, y] = [this.x(this.across(vertex)), this.y(this.down(vertex))];
      pen.fillStyle = colour ?? state.grouping.colour[groupOf(state.grouping, vertex)];
      if (cell || side < 3) return pen.fillRect(x - side / 2, y - side / 2, side, side);
      pen.beginPath();
      pen.arc(x, y, side / 2, 0, 2 * Math.PI);
      pen.fill();
    };
    this.clipped(pen, () => {
      const large = Math.max(this.side, layers[2].length > 2000 ? 2 : 4.5);
      for (const vertex of layers[0]) mark(vertex, this.side, "#dde1e6");
      for (const vertex of layers[1]) mark(vertex, this.side);
      for (const vertex of layers[2]) mark(vertex, large + 2.5, INK);
      for (const vertex of layers[2]) mark(vertex, large);
      if (state.vertex < 0 || vertices.north[state.vertex] === null) return;
      pen.beginPath();
      pen.arc(this.x(this.across(state.vertex)), this.y(this.down(state.vertex)), large / 2 + 7, 0, 2 * Math.PI);
      for (const [strokeStyle, lineWidth] of [["#fff", 5], ["#c8372d", 2.5]]) Object.assign(pen, { strokeStyle, lineWidth }).stroke();
    });
  }

  graticule(pen) {
    const { margin, width, height } = this;
    const [[left, top], [right, bottom]] = [this.under(margin.left, margin.top), this.under(margin.left + width, margin.top + height)];
    Object.assign(pen, { font: "11px system-ui, sans-serif", textAlign: "center" });
    for (const east of roundNumbers(this.west + left * this.wide, this.west + right * this.wide, width / 70)) {
      const x = this.x((east - this.west) / this.wide);
      Object.assign(pen, { fillStyle: "#eef1f4" }).fillRect(x, margin.top, 1, height);
      if (x < margin.left + width - 16) Object.assign(pen, { fillStyle: GREY }).fillText(inDegrees(east, "EW"), x, margin.top + height + 11);
    }
    pen.textAlign = "right";
    for (const north of roundNumbers(this.north - bottom * this.tall, this.north - top * this.tall, height / 55)) {
      if (Math.abs(north) > 90) continue;
      const y = this.y((this.north - north) / this.tall);
      Object.assign(pen, { fillStyle: "#eef1f4" }).fillRect(margin.left, y, width, 1);
      Object.assign(pen, { fillStyle: GREY }).fillText(inDegrees(north, "NS"), margin.left - 4, Math.max(y, 6), margin.left - 4);
    }
    Object.assign(pen, { strokeStyle: "#cbd2d9", lineWidth: 1 }).strokeRect(margin.left - 0.5, margin.top - 0.5, width + 1, height + 1);
  }
}

function roundNumbers(low, high, most) {
  const least = (high - low) / Math.max(most, 1);
  const step = [1, 2, 3, 5, 10].map((each) => each * 10 ** Math.floor(Math.log10(least))).find((each) => each >= least);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, index) => (first + index) * step);
}

function inDegrees(value, sides) {
  const turned = Number(((((value + 180) % 360) + 360) % 360 - 180).toFixed(6));
  return `${Math.abs(turned)}°${turned % 180 ? sides[Number(turned < 0)] : ""}`;
}
