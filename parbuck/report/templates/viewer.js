// Turns the design's surface. It fills triangles into a depth buffer itself, so it also works where
// WebGL does not, as on the remote desktop of a cluster.
(() => {
  "use strict";
  const canvas = document.getElementById("viewer");
  const context = canvas.getContext("2d");
  const mesh = JSON.parse(document.getElementById("mesh").textContent);
  const bytes = (text) => Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0)).buffer;
  const faces = new (mesh.wideIndices ? Uint32Array : Uint16Array)(bytes(mesh.faces));
  const points = Float32Array.from(
    new Uint16Array(bytes(mesh.vertices)), (value, i) => (value / 0xffff - 0.5) * mesh.size[i % 3]);

  const { width, height } = canvas;
  const image = context.createImageData(width, height);
  const depth = new Float32Array(width * height);
  const screen = new Float32Array(points.length);
  const normals = faceNormals();
  let [azimuth, elevation] = mesh.view, zoom = 1, pending = false;

  function faceNormals() {
    const own = new Float32Array(faces.length), atVertices = new Float32Array(points.length);
    for (let f = 0; f < faces.length; f += 3) {
      const edge = (corner, k) => points[3 * faces[f + corner] + k % 3] - points[3 * faces[f] + k % 3];
      for (let k = 0; k < 3; k++) {
        own[f + k] = edge(1, k + 1) * edge(2, k + 2) - edge(1, k + 2) * edge(2, k + 1);
        for (let corner = 0; corner < 3; corner++) atVertices[3 * faces[f + corner] + k] += own[f + k];
      }
    }
    normalize(own);
    normalize(atVertices);
    // Blending in the vertices' normals softens the facets, and still leaves an edge visible.
    for (let i = 0; i < faces.length; i++) {
      for (let k = 0; k < 3; k++) own[i - i % 3 + k] += atVertices[3 * faces[i] + k];
    }
    return normalize(own);
  }

  function normalize(vectors) {
    for (let i = 0; i < vectors.length; i += 3) {
      const length = Math.hypot(vectors[i], vectors[i + 1], vectors[i + 2]) || 1;
      for (let k = 0; k < 3; k++) vectors[i + k] /= length;
    }
    return vectors;
  }

  const dot = (a, b, at = 0) => a[0] * b[at] + a[1] * b[at + 1] + a[2] * b[at + 2];

  function fill(a, b, c, brightness) {
    const ax = screen[a], ay = screen[a + 1], bx = screen[b], by = screen[b + 1];
    const cx = screen[c], cy = screen[c + 1];
    const area = (bx - ax) * (cy - ay) - (by - ay) * (cx - ax);
    if (area >= 0) return; // It faces away, since the screen's y runs down.
    const left = Math.max(0, Math.ceil(Math.min(ax, bx, cx))), right = Math.min(width - 1, Math.max(ax, bx, cx));
    const top = Math.max(0, Math.ceil(Math.min(ay, by, cy))), bottom = Math.min(height - 1, Math.max(ay, by, cy));
    for (let y = top; y <= bottom; y++) {
      for (let x = left; x <= right; x++) {
        const u = ((bx - x) * (cy - y) - (by - y) * (cx - x)) / area;
        const v = ((cx - x) * (ay - y) - (cy - y) * (ax - x)) / area;
        if (u < -1e-4 || v < -1e-4 || u + v > 1.0001) continue;
        const z = u * screen[a + 2] + v * screen[b + 2] + (1 - u - v) * screen[c + 2], at = y * width + x;
        if (z <= depth[at]) continue;
        depth[at] = z;
        for (let k = 0; k < 3; k++) image.data[4 * at + k] = mesh.colour[k] * brightness;
      }
    }
  }

  function draw() {
    pending = false;
    const [ca, sa, ce, se] = [Math.cos(azimuth), Math.sin(azimuth), Math.cos(elevation), Math.sin(elevation)];
    const right = [-sa, ca, 0], up = [-se * ca, -se * sa, ce], eye = [ce * ca, ce * sa, se];
    const light = [0, 1, 2].map((k) => dot(mesh.light, [right[k], up[k], eye[k]]));
    const scale = 0.98 * zoom * height;
    for (let i = 0; i < points.length; i += 3) {
      screen[i] = width / 2 + scale * dot(right, points, i);
      screen[i + 1] = height / 2 - scale * dot(up, points, i);
      screen[i + 2] = dot(eye, points, i);
    }
    image.data.fill(255);
    depth.fill(-Infinity);
    for (let f = 0; f < faces.length; f += 3) {
      const brightness = 0.38 + 0.72 * Math.max(0, dot(light, normals, f));
      fill(3 * faces[f], 3 * faces[f + 1], 3 * faces[f + 2], brightness);
    }
    context.putImageData(image, 0, 0);

    context.font = "15px sans-serif";
    context.textAlign = "center";
    context.textBaseline = "middle";
    ["#c62828", "#1b7a35", "#1565c0"].forEach((colour, k) => {
      const along = (length) => [60 + length * right[k], height - 60 - length * up[k]];
      context.strokeStyle = context.fillStyle = colour;
      context.beginPath();
      context.moveTo(...along(0));
      context.lineTo(...along(36));
      context.stroke();
      context.fillText("xyz"[k], ...along(48));
    });
  }

  function move(turn, tilt, magnify = 1) {
    azimuth -= turn;
    elevation = Math.max(-Math.PI / 2, Math.min(Math.PI / 2, elevation + tilt));
    zoom = Math.max(0.3, Math.min(20, zoom * magnify));
    if (!pending) requestAnimationFrame(draw);
    pending = true;
  }

  let last = null;
  canvas.onpointerdown = (event) => { last = event; canvas.setPointerCapture(event.pointerId); };
  canvas.onpointerup = canvas.onpointercancel = () => { last = null; };
  canvas.onpointermove = (event) => {
    if (!last) return;
    move((event.clientX - last.clientX) / 150, (event.clientY - last.clientY) / 150);
    last = event;
  };
  canvas.onwheel = (event) => {
    if (!event.ctrlKey) return; // The wheel alone scrolls the page.
    event.preventDefault();
    move(0, 0, event.deltaY < 0 ? 1.1 : 1 / 1.1);
  };
  canvas.onkeydown = (event) => {
    const action = {
      ArrowLeft: [-0.2, 0], ArrowRight: [0.2, 0], ArrowUp: [0, -0.2], ArrowDown: [0, 0.2],
      "+": [0, 0, 1.2], "=": [0, 0, 1.2], "-": [0, 0, 1 / 1.2],
    }[event.key];
    if (!action) return;
    event.preventDefault();
    move(...action);
  };
  canvas.ondblclick = () => { [azimuth, elevation] = mesh.view; zoom = 1; move(0, 0); };

  draw();
  canvas.hidden = false;
  document.getElementById("still").hidden = true;
})();
