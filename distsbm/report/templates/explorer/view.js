// A canvas that zooms, pans and picks. A subclass lays its content out in a unit square.

class View {
  zoomsDown = true;
  deepest = 400;

  constructor(name) {
    this.box = byId(`${name}-view`);
    this.canvas = this.box.querySelector("canvas");
    this.caption = this.box.querySelector(".caption");
    this.window = { left: 0, top: 0, span: 1 };
    this.margin = { left: 0, top: 0, right: 0, bottom: 0 };
    for (const button of this.box.querySelectorAll("[data-zoom]")) button.onclick = () => this.command(button.dataset.zoom);
    this.canvas.onkeydown = (event) => this.key(event);
    this.canvas.onpointerdown = (event) => this.press(event);
    this.canvas.onpointermove = (event) => this.move(event);
    this.canvas.onpointerup = this.canvas.onpointercancel = () => (this.grip = null);
    this.canvas.onpointerleave = () => (byId("tip").hidden = true);
    this.canvas.onclick = (event) => this.dragged || this.at(event.offsetX, event.offsetY)?.pick();
    this.canvas.addEventListener("wheel", (event) => this.wheel(event), { passive: false });
    new ResizeObserver(() => this.redraw()).observe(this.canvas);
    listeners.push(() => this.follow());
  }

  x(across) {
    return this.margin.left + ((across - this.window.left) / this.window.span) * this.width;
  }

  y(down) {
    return this.margin.top + ((down - this.window.top) / this.window.span) * this.height;
  }

  // The point of the unit square under a pixel.
  under(x, y) {
    const { left, top, span } = this.window;
    return [left + ((x - this.margin.left) / this.width) * span, top + ((y - this.margin.top) / this.height) * span];
  }

  show(across, down, span) {
    span = clamp(span, 1 / this.deepest, 1);
    const [left, top] = [across, down].map((middle) => clamp(middle - span / 2, 0, 1 - span));
    this.window = { left, top, span };
    this.redraw();
  }

  zoom(factor, around) {
    const { left, top, span } = this.window;
    const middle = [left + span / 2, top + span / 2];
    const kept = clamp(span / factor, 1 / this.deepest, 1) / span;
    const [across, down] = (around ?? middle).map((fixed, axis) => fixed + (middle[axis] - fixed) * kept);
    this.show(across, down, span * kept);
  }

  // The middle and the size of what is picked, or nothing.
  target() {
    const box = state.group < 0 ? null : this.extent();
    return box && [(box[0] + box[2]) / 2, (box[1] + box[3]) / 2, Math.max(box[2] - box[0], box[3] - box[1])];
  }

  command(name) {
    const target = this.target();
    if (name === "all") this.show(0.5, 0.5, 1);
    else if (name === "in" && target && this.window.span === 1) this.show(target[0], target[1], 0.5);
    else if (name !== "picked") this.zoom(name === "in" ? 2 : 0.5);
    else if (target) this.show(target[0], target[1], Math.max(1.4 * target[2], 4 / this.deepest));
  }

  follow() {
    this.prepare();
    const { left, top, span } = this.window;
    const target = span < 1 && this.target();
    const beyond = (place, start) => place < start || place > start + span;
    const lost = target && !this.box.contains(document.activeElement) && (beyond(target[0], left) || (this.zoomsDown && beyond(target[1], top)));
    if (lost || (target && this.stepped)) this.show(target[0], target[1], span);
    else this.show(left + span / 2, top + span / 2, span);
    this.stepped = false;
  }

  key(event) {
    const step = { ArrowRight: 1, ArrowDown: 1, ArrowLeft: -1, ArrowUp: -1 }[event.key];
    const command = { "+": "in", "=": "in", "-": "out", 0: "all", Enter: "picked" }[event.key];
    if (event.ctrlKey || event.metaKey || event.altKey || !(step || command)) return;
    event.preventDefault();
    if (command) return this.command(command);
    this.stepped = true;
    this.step(step, event.key === "ArrowUp" || event.key === "ArrowDown");
  }

  step(step) {
    const order = state.tree.order(state.grouping);
    pick(state.grouping, order[clamp(order.indexOf(state.group) + step, 0, order.length - 1)]);
  }

  press(event) {
    this.dragged = false;
    this.grip = { x: event.clientX, y: event.clientY, ...this.window };
    if (this.window.span < 1) this.canvas.setPointerCapture(event.pointerId);
  }

  move(event) {
    const tip = byId("tip");
    if (this.grip && event.buttons && this.grip.span < 1) {
      const { x, y, left, top, span } = this.grip;
      const [right, down] = [event.clientX - x, event.clientY - y];
      this.dragged ||= Math.hypot(right, down) > 4;
      if (this.dragged) this.show(left + span * (0.5 - right / this.width), top + span * (0.5 - down / this.height), span);
      tip.hidden = true;
      return;
    }
    const found = this.at(event.offsetX, event.offsetY);
    tip.hidden = !found;
    if (!found) return;
    const frame = byId("explorer").getBoundingClientRect();
    tip.textContent = found.text;
    tip.style.left = "0";
    tip.style.left = `${clamp(event.clientX - frame.left + 12, 0, frame.width - tip.offsetWidth - 1)}px`;
    tip.style.top = `${event.clientY - frame.top + 16}px`;
  }

  // A pinch also arrives so. The bare wheel keeps scrolling the page.
  wheel(event) {
    if (!event.ctrlKey && !event.metaKey) return;
    event.preventDefault();
    this.zoom(Math.exp(clamp(-event.deltaY / 100, -0.5, 0.5)), this.under(event.offsetX, event.offsetY));
  }

  redraw() {
    this.frame ??= requestAnimationFrame(() => {
      this.frame = null;
      const { canvas, margin, window: { span } } = this;
      const [width, height, scale] = [canvas.clientWidth, canvas.clientHeight, devicePixelRatio];
      Object.assign(canvas, { width: width * scale, height: height * scale });
      this.width = width - margin.left - margin.right;
      this.height = height - margin.top - margin.bottom;
      canvas.classList.toggle("zoomed", span < 1);
      const idle = { in: span <= 1 / this.deepest, out: span === 1, all: span === 1, picked: state.group < 0 };
      for (const button of this.box.querySelectorAll("[data-zoom]")) button.setAttribute("aria-disabled", idle[button.dataset.zoom]);
      const pen = canvas.getContext("2d");
      pen.scale(scale, scale);
      Object.assign(pen, { font: "12px system-ui, sans-serif", textBaseline: "middle" });
      if (width) this.draw(pen);
    });
  }

  // Draw within the margins only.
  clipped(pen, draw) {
    pen.save();
    pen.beginPath();
    pen.rect(this.margin.left, this.margin.top, this.width, this.height);
    pen.clip();
    draw();
    pen.restore();
  }
}

const briefly = (grouping, group) => `${nameOf(grouping, group)}: ${counted(grouping.size[group], "vertex", "vertices")}`;

function isDark(colour) {
  const [red, green, blue] = [1, 3, 5].map((at) => parseInt(colour.slice(at, at + 2), 16));
  return 0.3 * red + 0.59 * green + 0.11 * blue < 140;
}
