// Shows the scene in each element of the class "viewer". `drawing/packing.py` writes its data.

const COARSE = 50000; // triangles that are drawn while a large part moves
const AMPLITUDE = 0.05, PERIOD = 1600; // of a motion, in the domain's longest side; and in milliseconds
const TAG = 1 << 23; // times a patch's number, in a layer's owners
const CHOSEN = [255, 214, 64], CUT = [205, 198, 184], ELASTIC = [190, 190, 190];
const PALETTES = {
  linear: ["#3b3fb0", "#3f8ff5", "#1fd0d0", "#5cf06e", "#d4e835", "#fda02c", "#e8490c", "#a01301"],
  signed: ["#3b4cc0", "#8db0fe", "#dddddd", "#f4987a", "#b40426"],
  beyond: ["#ffe187", "#feab49", "#fc5b2e", "#d41020", "#800026"],
};
const rgb = (text) => [1, 3, 5].map((at) => parseInt(text.slice(at, at + 2), 16));
const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
const figure = (value, digits = 4) => {
  const rounded = Number(value.toPrecision(digits));
  return rounded && (Math.abs(rounded) >= 1e6 || Math.abs(rounded) < 1e-3) ? rounded.toExponential() : `${rounded}`;
};

// The arrays of a scene. Points are taken from the middle of its box, and in its diagonals.
class Arrays {
  static async of(scene) {
    const text = atob(scene.block), deflated = new Uint8Array(text.length);
    for (let i = 0; i < text.length; i++) deflated[i] = text.charCodeAt(i);
    const stream = new Blob([deflated]).stream().pipeThrough(new DecompressionStream("deflate"));
    const [low, high] = scene.box, middle = low.map((own, k) => (own + high[k]) / 2);
    const bytes = new Uint8Array(await new Response(stream).arrayBuffer());
    const diagonal = Math.hypot(...low.map((own, k) => high[k] - own));
    return Object.assign(new Arrays(), { bytes, middle, diagonal, crease: scene.looks.crease, meshes: new Map() });
  }

  whole({ kind, start, count }) {
    const values = new Int32Array(count), size = { uint8: 1, uint16: 2, int32: 4 }[kind], { bytes } = this;
    for (let k = 0; k < size; k++) for (let i = 0; i < count; i++) values[i] |= bytes[start + k * count + i] << (8 * k);
    return values;
  }

  real(array, shifts = [0, 0, 0], scale = 1) {
    const whole = this.whole(array), values = new Float32Array(whole.length), rows = whole.length / array.low.length;
    array.low.forEach((low, k) => {
      for (let i = k * rows; i < (k + 1) * rows; i++) values[i] = (low - shifts[k] + array.steps[k] * whole[i]) / scale;
    });
    return values;
  }

  mesh({ points, corners }) {
    const key = `${corners.start} ${corners.count}`;
    if (!this.meshes.has(key)) {
      const steps = this.whole(corners), own = new Int32Array(steps.length), faces = steps.length / 3;
      for (let k = 0; k < 3; k++) {
        for (let f = 0, last = 0; f < faces; f++) {
          const step = steps[k * faces + f];
          own[3 * f + k] = last += (step >> 1) ^ -(step & 1);
        }
      }
      this.meshes.set(key, new Mesh(this.real(points, this.middle, this.diagonal), own).smooth(this.crease));
    }
    return this.meshes.get(key);
  }

  far(value, axis) { return this.middle[axis] + value * this.diagonal; }

  near(point) { return point.map((own, k) => (own - this.middle[k]) / this.diagonal); }
}

class Viewer {
  constructor(element, scene, arrays) {
    Object.assign(this, { element, scene, arrays, chosen: -1, front: new Layer(), within: new Layer() });
    this.part = (name) => element.querySelector(`.${name}`);
    this.canvas = element.querySelector("canvas");
    this.full = arrays.mesh(scene.surface);
    this.faces = scene.faces && arrays.whole(scene.faces);
    this.coarse = this.full.corners.length > 6 * COARSE ? this.full.coarse(COARSE) : this.full;
    this.sides = scene.box[1].map((own, k) => (own - scene.box[0][k]) / arrays.diagonal);
    this.listen();
    this.reset();
    this.show(0);
  }

  reset() {
    const { azimuth, elevation } = this.scene.looks;
    [this.azimuth, this.elevation] = this.scene.flat ? [-Math.PI / 2, Math.PI / 2] : [azimuth, elevation];
    [this.zoom, this.shift, this.home] = [1, [0, 0], null];
  }

  show(index) {
    const { arrays } = this, view = (this.view = this.scene.views[index]), { colours } = view;
    this.part("views").value = index;
    if (this.zoom === 1 && !this.shift.some(Boolean)) this.home = null;
    this.values = colours && arrays.real(colours.values);
    this.motion = view.motion && arrays.real(view.motion);
    this.patches = view.patches.map((own) => ({ mesh: arrays.mesh(own.surface), colour: rgb(own.colour) }));
    this.part("said").textContent = view.note;
    this.part("moving").hidden = !view.motion;
    this.part("move").checked = view.swings && !matchMedia("(prefers-reduced-motion)").matches;
    this.part("legend").replaceChildren(...(colours ? this.scale(colours) : view.legend.map(([name, colour]) => {
      const entry = document.createElement("span"), swatch = document.createElement("i");
      swatch.style.background = colour;
      entry.append(swatch, name);
      return entry;
    })));
    this.redraw(false);
  }

  // Sets the table of colours, and returns the legend.
  scale({ name, low, high, unit, scale }) {
    const stops = PALETTES[scale] || PALETTES.linear, entry = document.createElement("span"), bar = document.createElement("i");
    this.table = Uint8Array.from({ length: 768 }, (_, i) => {
      const place = (Math.floor(i / 3) / 255.001) * (stops.length - 1), [a, b] = [0, 1].map((k) => rgb(stops[Math.floor(place) + k])[i % 3]);
      return scale === "beyond" && i < 3 ? ELASTIC[i] : a + (b - a) * (place % 1);
    });
    bar.className = "scale";
    bar.style.background = `linear-gradient(to right, ${stops.join()})`;
    entry.append(`${name}: ${figure(low)} `, bar, `${figure(high)} ${unit}`);
    return [entry];
  }

  // `roughly` is for as long as it moves: with fewer pixels, and fewer triangles.
  redraw(roughly = true) {
    this.roughly = roughly;
    clearTimeout(this.timer);
    if (roughly) this.timer = setTimeout(() => this.redraw(false), 180);
    this.frame ||= requestAnimationFrame((time) => {
      const moves = this.motion && this.part("move").checked && this.isSeen, turn = (2 * Math.PI * time) / PERIOD;
      this.frame = 0;
      this.draw(this.roughly || moves, !moves ? 1 : this.view.swings ? Math.sin(turn) : (1 - Math.cos(turn)) / 2);
      if (moves) this.redraw();
    });
  }

  camera(width, height) {
    const [ca, sa, ce, se] = [Math.cos(this.azimuth), Math.sin(this.azimuth), Math.cos(this.elevation), Math.sin(this.elevation)];
    const axes = [[-sa, ca, 0], [-se * ca, -se * sa, ce], [ce * ca, ce * sa, se]];
    this.home ||= this.span(axes);
    const [[left, right], [low, high]] = this.home, scale = 0.86 * this.zoom * Math.min(width / (right - left), height / (high - low));
    const middle = [(left + right) / 2, (low + high) / 2];
    return { axes, scale, x0: width / 2 + scale * (this.shift[0] - middle[0]), y0: height / 2 + scale * (this.shift[1] + middle[1]) };
  }

  // Along the screen's two axes, the ends of the surface and the marks
  span(axes) {
    const { points, count } = this.coarse, all = this.view.marks.flatMap((own) => own.points).map((own) => this.arrays.near(own));
    for (let v = 0; v < count; v++) all.push([points[v], points[count + v], points[2 * count + v]]);
    return [0, 1].map((k) => all.reduce(([low, high], own) => [Math.min(low, dot(axes[k], own)), Math.max(high, dot(axes[k], own))], all.length ? [1e9, -1e9] : [-1, 1]));
  }

  section(eye) {
    const axis = "xyz".indexOf(this.part("across")?.value || "none");
    return axis < 0 ? null : { axis, at: (this.part("place").value - 0.5) * this.sides[axis] * 1.002, side: eye[axis] < 0 ? -1 : 1 };
  }

  draw(roughly, swing) {
    const { canvas, scene, front, within } = this, shown = canvas.clientWidth * canvas.clientHeight;
    if (!shown) return;
    const fineness = roughly ? Math.min(1, Math.sqrt(4.5e5 / shown)) : Math.min(Math.max(2, devicePixelRatio), Math.sqrt(3.5e6 / shown));
    const width = Math.round(fineness * canvas.clientWidth), height = Math.round(fineness * canvas.clientHeight);
    if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
    const camera = this.camera(width, height), section = this.section(camera.axes[2]), mesh = roughly ? this.coarse : this.full;
    Object.assign(this, { drawn: mesh, fineness });
    mesh.project(camera, this.motion, AMPLITUDE * Math.max(...this.sides) * swing, section);
    front.clear(width, height);
    front.fill(mesh, !!section);
    const flush = scene.looks.flush * camera.scale;
    if (this.patches.length) within.clear(width, height);
    this.patches.forEach((patch, k) => {
      patch.mesh.project(camera, null, 0, section);
      within.fill(patch.mesh, !!section, k * TAG, (flush * k) / this.patches.length);
    });
    const context = canvas.getContext("2d");
    if (this.image?.width !== width || this.image.height !== height) this.image = context.createImageData(width, height);
    this.shade(camera, flush);
    context.putImageData(this.image, 0, 0);
    context.setTransform(fineness, 0, 0, fineness, 0, 0);
    this.mark(context, this.camera(canvas.clientWidth, canvas.clientHeight));
    if (section) this.part("at").textContent = `= ${this.length(this.arrays.far(section.at, section.axis))} ${scene.unit}`;
    else if (!scene.flat) this.part("at").textContent = "";
    this.element.dataset.frames = +(this.element.dataset.frames || 0) + 1;
  }

  shade({ axes }, flush) {
    const { drawn: mesh, front, within, patches, values, table, faces, chosen } = this, { looks, flat } = this.scene;
    const { width, height, owners, depths } = front, pixels = this.image.data, weights = new Float64Array(3);
    const light = [0, 1, 2].map((k) => dot(looks.light, axes.map((row) => row[k]))), steel = rgb(looks.steel);
    const ambient = flat ? 1 : looks.ambient, direct = flat ? 0 : looks.direct, { through } = looks;
    const faceAt = (at) => (owners[at] < 0 ? -1 : faces[mesh.faces ? mesh.faces[owners[at]] : owners[at]]);
    pixels.fill(255);
    for (let y = 0, at = 0; y < height; y++) {
      for (let x = 0; x < width; x++, at++) {
        const owner = owners[at];
        if (owner < 0) continue;
        const isCut = mesh.locate(owner, x, y, weights), face = faces && !isCut ? faceAt(at) : -2;
        let colour = isCut ? CUT : face === chosen ? CHOSEN : steel, from = 0;
        let bright = isCut ? ((x + y) % 12 < 2 ? 0.8 : 1) : ambient + direct * mesh.brightness(owner, weights, light);
        if (values && !isCut) { colour = table; from = 3 * Math.round(255 * this.share(owner, weights)); }
        let r = colour[from] * bright, g = colour[from + 1] * bright, b = colour[from + 2] * bright;
        if (patches.length && within.owners[at] >= 0 && face !== chosen) {
          const patch = patches[(within.owners[at] / TAG) | 0], own = within.owners[at] % TAG;
          const isOpen = patch.mesh.locate(own, x, y, weights);
          const share = isCut === isOpen && (isCut || within.depths[at] > depths[at] - flush) ? 1 : through;
          if (!isOpen) bright = ambient + direct * patch.mesh.brightness(own, weights, light);
          r += share * (patch.colour[0] * bright - r); g += share * (patch.colour[1] * bright - g); b += share * (patch.colour[2] * bright - b);
        }
        const edge = face >= 0 && x && y && (faceAt(at - 1) !== face || faceAt(at - width) !== face) ? 0.45 : 1;
        pixels[4 * at] = edge * r; pixels[4 * at + 1] = edge * g; pixels[4 * at + 2] = edge * b;
      }
    }
  }

  // A place's share of the scale of colours
  share(face, weights) {
    const { corners, vertices } = this.drawn;
    let sum = 0;
    for (let k = 0; k < 3; k++) sum += weights[k] * this.values[vertices ? vertices[corners[3 * face + k]] : corners[3 * face + k]];
    return sum < 0 ? 0 : sum > 1 ? 1 : sum;
  }

  mark(context, { axes, scale, x0, y0 }) {
    const onScreen = (own) => [x0 + scale * dot(axes[0], own), y0 - scale * dot(axes[1], own)], taken = [];
    const line = (...points) => { context.beginPath(); points.forEach((own) => context.lineTo(...own)); context.stroke(); };
    const write = (text, x, y) => {
      const length = context.measureText(text).width;
      x = Math.max(2, Math.min(x, this.canvas.clientWidth - length - 4));
      while (taken.some(([a, b, c]) => Math.abs(b - y) < 15 && x < a + c && a < x + length)) y += 15;
      taken.push([x, y, length]);
      context.save();
      context.fillStyle = "#ffffffc0";
      context.fillRect(x - 2, y - 8, length + 4, 15);
      context.restore();
      context.fillText(text, x, y);
    };
    Object.assign(context, { font: "12px sans-serif", textBaseline: "middle", lineJoin: "round" });
    for (const { kind, points, colour, text } of [...this.view.marks].sort((a, b) => !!a.text - !!b.text)) {
      const own = points.map((point) => onScreen(this.arrays.near(point)));
      Object.assign(context, { strokeStyle: colour, fillStyle: colour, lineWidth: { bars: 5, lines: 1 }[kind] || 1.8 });
      own.forEach(([x, y], k) => {
        if (kind === "dots" || kind === "rings") {
          context.beginPath();
          context.arc(x, y, kind === "dots" ? 3.5 : 11, 0, 2 * Math.PI);
          kind === "dots" ? context.fill() : context.stroke();
        } else if (k % 2) {
          const turn = Math.atan2(y - own[k - 1][1], x - own[k - 1][0]), barb = (by) => [x - 8 * Math.cos(turn + by), y - 8 * Math.sin(turn + by)];
          line(own[k - 1], own[k]);
          if (kind === "arrows") line(barb(0.4), own[k], barb(-0.4));
        }
        if (text) write(text, x + 13, y - 11);
      });
    }
    ["#c62828", "#1b7a35", "#1565c0"].slice(0, this.scene.flat ? 2 : 3).forEach((colour, k) => {
      const along = (length) => [42 + length * axes[0][k], this.canvas.clientHeight - 42 - length * axes[1][k]];
      Object.assign(context, { strokeStyle: colour, fillStyle: colour, lineWidth: 1.2 });
      line(along(0), along(24));
      context.fillText("xyz"[k], along(33)[0] - 3, along(33)[1]);
    });
  }

  // A coordinate, to about a ten-thousandth of the diagonal
  length(value) {
    const step = 10 ** Math.ceil(Math.log10(this.arrays.diagonal) - 4);
    return `${Number((Math.round(value / step) * step).toPrecision(12))}`;
  }

  // Says what lies under the pointer, and returns the number of its face, or -1.
  probe(event) {
    const { left, top } = this.canvas.getBoundingClientRect(), { front, drawn: mesh, scene } = this, weights = [0, 0, 0];
    const [x, y] = [event.clientX - left, event.clientY - top].map((own) => Math.floor(own * this.fineness));
    const owner = x >= 0 && x < front.width ? front.owners[y * front.width + x] : -1, readout = this.part("readout");
    readout.textContent = "";
    if (!(owner >= 0 && y < front.height) || mesh.locate(owner, x, y, weights)) return -1;
    const place = [0, 1, 2].slice(0, scene.flat ? 2 : 3).map((k) =>
      this.length(this.arrays.far(dot(weights, [0, 1, 2].map((c) => mesh.points[k * mesh.count + mesh.corners[3 * owner + c]])), k)));
    let value = "";
    if (this.values) {
      const { low, high, unit, scale } = this.view.colours, share = this.share(owner, weights);
      const own = scale === "log" || scale === "beyond" ? low * (high / low) ** share : low + (high - low) * share;
      value = `${scale === "log" && !share ? "under " : ""}${figure(scale === "beyond" && !share ? 0 : own, scale === "linear" ? 3 : 2)} ${unit}`.trim();
    }
    readout.textContent = `${value} at [${place.join(", ")}]`.trim();
    return this.faces ? this.faces[mesh.faces ? mesh.faces[owner] : owner] : -1;
  }

  // By some pixels. With `pans`, or if it is flat, it shifts in place of turning.
  drag(x, y, pans) {
    const { scale } = this.camera(this.canvas.clientWidth, this.canvas.clientHeight);
    if (pans || this.scene.flat) this.shift = [this.shift[0] + x / scale, this.shift[1] + y / scale];
    else [this.azimuth, this.elevation] = [this.azimuth - x / 150, Math.max(-Math.PI / 2, Math.min(Math.PI / 2, this.elevation + y / 150))];
    this.redraw();
  }

  // About the pointer, or else the middle
  magnify(by, event) {
    const box = this.canvas.getBoundingClientRect(), zoom = Math.max(0.3, Math.min(60, this.zoom * by)), kept = zoom / this.zoom - 1;
    this.zoom = zoom;
    this.drag(...(event ? [event.clientX - box.left - box.width / 2, event.clientY - box.top - box.height / 2] : [0, 0]).map((own) => -own * kept), true);
  }

  listen() {
    const { canvas, element } = this, pointers = new Map();
    let travel = 0;
    canvas.onpointerdown = (event) => { pointers.set(event.pointerId, event); travel = pointers.size > 1 ? Infinity : 0; canvas.setPointerCapture(event.pointerId); };
    canvas.onpointercancel = (event) => pointers.delete(event.pointerId);
    canvas.onpointerup = (event) => {
      if (!pointers.delete(event.pointerId) || travel > 5 || event.button) return;
      const face = this.probe(event);
      if (!element.dataset.picks) return;
      this.chosen = face;
      this.redraw(false);
      element.dispatchEvent(new CustomEvent("pick", { detail: face }));
    };
    canvas.onpointermove = (event) => {
      const last = pointers.get(event.pointerId), other = [...pointers.values()].find((own) => own !== last);
      if (!last) return void this.probe(event);
      const [x, y] = [event.clientX - last.clientX, event.clientY - last.clientY], apart = (own) => Math.hypot(own.clientX - other.clientX, own.clientY - other.clientY);
      pointers.set(event.pointerId, event);
      if ((travel += Math.abs(x) + Math.abs(y)) <= 5) return;
      if (other) this.magnify(apart(event) / (apart(last) || 1), other);
      this.drag(x / pointers.size, y / pointers.size, other || event.shiftKey || event.buttons > 1);
    };
    canvas.oncontextmenu = (event) => event.preventDefault();
    canvas.onwheel = (event) => {
      if (!event.ctrlKey && document.activeElement !== canvas) return; // Until it is clicked, the wheel scrolls the page.
      event.preventDefault();
      this.magnify(Math.exp(-Math.max(-50, Math.min(50, event.deltaY)) / 300), event);
    };
    canvas.onkeydown = (event) => {
      const way = { ArrowLeft: [-30, 0], ArrowRight: [30, 0], ArrowUp: [0, -30], ArrowDown: [0, 30] }[event.key];
      const by = { "+": 1.2, "=": 1.2, "-": 1 / 1.2 }[event.key];
      if ((!way && !by) || event.ctrlKey || event.metaKey) return;
      event.preventDefault();
      way ? this.drag(...way, event.shiftKey) : this.magnify(by);
    };
    this.part("reset").onclick = () => { this.reset(); this.redraw(false); };
    this.part("views").onchange = (event) => this.show(+event.target.value);
    this.part("move").onchange = () => this.redraw(false);
    if (!this.scene.flat) {
      this.part("across").onchange = (event) => { this.part("place").hidden = !event.target.value; this.redraw(false); };
      this.part("place").oninput = () => this.redraw();
    }
    new ResizeObserver(() => this.redraw(false)).observe(canvas);
    new IntersectionObserver((entries) => {
      this.isSeen = entries.at(-1).isIntersecting;
      if (this.isSeen && this.motion) this.redraw(false);
    }).observe(canvas);
  }
}

for (const element of document.querySelectorAll(".viewer")) {
  const scene = JSON.parse(element.querySelector("script").textContent);
  Arrays.of(scene).then((arrays) => {
    const viewer = (element.viewer = new Viewer(element, scene, arrays));
    for (const button of document.querySelectorAll(`[data-viewer="${element.id}"]`)) {
      const index = scene.views.findIndex((view) => view.name === button.dataset.view);
      button.disabled = index < 0;
      button.onclick = () => { viewer.show(index); element.scrollIntoView({ block: "nearest" }); };
    }
  });
}
