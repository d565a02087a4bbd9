// Fills triangles into a depth buffer, and shades it. It needs no WebGL, which the remote desktop of a
// cluster may lack. A frame costs little more for its triangles than for its pixels.

class Mesh {
  // `points` has all x, then all y, then all z. `corners` has three for each triangle.
  constructor(points, corners) {
    Object.assign(this, { points, corners, count: points.length / 3 });
    this.screen = new Float32Array(points.length);
    this.cut = new Float32Array(this.count);
  }

  // Each triangle's, as long as twice its area
  faceNormals() {
    const { points: p, corners, count: n } = this, normals = new Float32Array(corners.length);
    for (let f = 0; f < corners.length; f += 3) {
      const a = corners[f], b = corners[f + 1], c = corners[f + 2];
      const ux = p[b] - p[a], uy = p[n + b] - p[n + a], uz = p[2 * n + b] - p[2 * n + a];
      const vx = p[c] - p[a], vy = p[n + c] - p[n + a], vz = p[2 * n + c] - p[2 * n + a];
      normals[f] = uy * vz - uz * vy;
      normals[f + 1] = uz * vx - ux * vz;
      normals[f + 2] = ux * vy - uy * vx;
    }
    return normals;
  }

  // A corner's normal is the mean over the triangles at its vertex, but for those beyond a crease.
  smooth(crease) {
    const { corners, count } = this, units = this.faceNormals(), sizes = new Float32Array(corners.length / 3);
    this.area = 0;
    for (let f = 0; f < corners.length; f += 3) {
      const size = Math.sqrt(units[f] ** 2 + units[f + 1] ** 2 + units[f + 2] ** 2);
      sizes[f / 3] = Math.sqrt(size);
      this.area += size / 2;
      for (let k = 0; k < 3; k++) units[f + k] /= size || 1;
    }
    const starts = new Int32Array(count + 2), around = new Int32Array(corners.length);
    for (let i = 0; i < corners.length; i++) starts[corners[i] + 2]++;
    for (let v = 2; v < starts.length; v++) starts[v] += starts[v - 1];
    for (let i = 0; i < corners.length; i++) around[starts[corners[i] + 1]++] = i - (i % 3);
    const normals = (this.normals = new Int8Array(3 * corners.length));
    for (let i = 0; i < corners.length; i++) {
      const f = i - (i % 3), first = starts[corners[i]], end = starts[corners[i] + 1];
      let x = 0, y = 0, z = 0;
      for (let j = first; j < end; j += 1 + ((end - first) >> 5)) {
        const g = around[j], alike = units[f] * units[g] + units[f + 1] * units[g + 1] + units[f + 2] * units[g + 2];
        const weight = alike > crease || !sizes[f / 3] ? sizes[g / 3] : 0;
        x += weight * units[g]; y += weight * units[g + 1]; z += weight * units[g + 2];
      }
      const scale = 127 / Math.sqrt(x * x + y * y + z * z);
      if (scale === Infinity) for (let k = 0; k < 3; k++) normals[3 * i + k] = 127 * units[f + k];
      else { normals[3 * i] = x * scale; normals[3 * i + 1] = y * scale; normals[3 * i + 2] = z * scale; }
    }
    return this;
  }

  // About so many triangles, for use while it moves. Each vertex is merged with the first in its block.
  coarse(triangles) {
    const { points, corners, count } = this, side = Math.sqrt((2.6 * this.area) / triangles);
    const firsts = new Map(), merged = new Int32Array(count), vertices = [];
    for (let v = 0; v < count; v++) {
      const block = (k) => Math.floor(points[k * count + v] / side) & 1023;
      const key = block(0) | (block(1) << 10) | (block(2) << 20);
      if (!firsts.has(key)) firsts.set(key, vertices.push(v) - 1);
      merged[v] = firsts.get(key);
    }
    const faces = [], kept = [];
    for (let f = 0; f < corners.length; f += 3) {
      const a = merged[corners[f]], b = merged[corners[f + 1]], c = merged[corners[f + 2]];
      if (a !== b && b !== c && c !== a) { faces.push(f / 3); kept.push(a, b, c); }
    }
    const own = new Float32Array(3 * vertices.length).map(
      (_, i) => points[Math.floor(i / vertices.length) * count + vertices[i % vertices.length]]);
    const mesh = new Mesh(own, Int32Array.from(kept)).smooth(0);
    return Object.assign(mesh, { vertices: Int32Array.from(vertices), faces: Int32Array.from(faces) });
  }

  // To pixels and depths. `motion` is that of the full mesh, and `section` an axis, a place and a side.
  project({ axes, scale, x0, y0 }, motion, amplitude, section) {
    const { points, screen, cut, count: n, vertices } = this, m = motion ? motion.length / 3 : 0;
    const [[a, b, c], [d, e, f], [g, h, i]] = axes.map((row) => row.map((own) => own * scale));
    for (let v = 0; v < n; v++) {
      let x = points[v], y = points[n + v], z = points[2 * n + v];
      if (motion) {
        const own = vertices ? vertices[v] : v;
        x += amplitude * motion[own]; y += amplitude * motion[m + own]; z += amplitude * motion[2 * m + own];
      }
      screen[3 * v] = x0 + a * x + b * y + c * z;
      screen[3 * v + 1] = y0 - d * x - e * y - f * z;
      screen[3 * v + 2] = g * x + h * y + i * z;
    }
    if (section) for (let v = 0; v < n; v++) cut[v] = section.side * (points[section.axis * n + v] - section.at);
  }

  // Sets `weights` to the shares of a triangle's corners in a pixel.
  locate(face, x, y, weights) {
    const { screen: s, corners } = this, a = 3 * corners[3 * face], b = 3 * corners[3 * face + 1], c = 3 * corners[3 * face + 2];
    const ux = s[b] - s[a], uy = s[b + 1] - s[a + 1], vx = s[c] - s[a], vy = s[c + 1] - s[a + 1];
    const px = x + 0.5 - s[a], py = y + 0.5 - s[a + 1], area = ux * vy - uy * vx;
    weights[1] = (px * vy - py * vx) / area;
    weights[2] = (ux * py - uy * px) / area;
    weights[0] = 1 - weights[1] - weights[2];
    return area > 0; // It faces away, since the screen's y runs down.
  }

  brightness(face, weights, light) {
    const { normals } = this;
    let sum = 0;
    for (let k = 0, at = 9 * face; k < 3; k++, at += 3) {
      sum += weights[k] * (normals[at] * light[0] + normals[at + 1] * light[1] + normals[at + 2] * light[2]);
    }
    return sum > 0 ? sum / 127 : 0;
  }
}

// For each pixel, the nearest triangle: its depth, and its number plus the `tag` of its mesh.
class Layer {
  clear(width, height) {
    Object.assign(this, { width, height });
    if (!(this.depths?.length >= width * height)) {
      this.depths = new Float32Array(width * height);
      this.owners = new Int32Array(width * height);
    }
    this.depths.fill(-Infinity, 0, width * height);
    this.owners.fill(-1, 0, width * height);
  }

  // With `isCut`, it leaves out what lies beyond the section, and takes the triangles that face away too.
  fill(mesh, isCut, tag = 0, bias = 0) {
    const { screen: s, corners, cut } = mesh, { width, height, depths, owners } = this;
    for (let f = 0; f < corners.length; f += 3) {
      let a = corners[f], b = corners[f + 1], c = corners[f + 2], swap;
      if (isCut && cut[a] > 0 && cut[b] > 0 && cut[c] > 0) continue;
      const turn = (s[3 * b] - s[3 * a]) * (s[3 * c + 1] - s[3 * a + 1]) - (s[3 * b + 1] - s[3 * a + 1]) * (s[3 * c] - s[3 * a]);
      if (isCut ? turn === 0 : turn >= 0) continue;
      if (s[3 * a + 1] > s[3 * b + 1]) { swap = a; a = b; b = swap; }
      if (s[3 * b + 1] > s[3 * c + 1]) { swap = b; b = c; c = swap; }
      if (s[3 * a + 1] > s[3 * b + 1]) { swap = a; a = b; b = swap; }
      const ay = s[3 * a + 1], by = s[3 * b + 1], cy = s[3 * c + 1];
      const top = Math.max(0, Math.ceil(ay - 0.5)), bottom = Math.min(height, Math.ceil(cy - 0.5));
      if (top >= bottom) continue;
      const ax = s[3 * a], bx = s[3 * b], cx = s[3 * c], az = s[3 * a + 2] + bias;
      const ux = bx - ax, uy = by - ay, vx = cx - ax, vy = cy - ay, area = ux * vy - uy * vx;
      const uz = s[3 * b + 2] - s[3 * a + 2], vz = s[3 * c + 2] - s[3 * a + 2];
      const zx = (uz * vy - vz * uy) / area, zy = (vz * ux - uz * vx) / area;
      const uc = cut[b] - cut[a], vc = cut[c] - cut[a], ac = isCut ? cut[a] : 0;
      const kx = isCut ? (uc * vy - vc * uy) / area : 0, ky = isCut ? (vc * ux - uc * vx) / area : 0;
      const owner = tag + f / 3;
      for (let row = top; row < bottom; row++) {
        const y = row + 0.5, long = ax + ((y - ay) * vx) / vy;
        const short = y < by ? ax + ((y - ay) * ux) / uy : bx + ((y - by) * (cx - bx)) / (cy - by);
        const left = Math.max(0, Math.ceil(Math.min(long, short) - 0.5)), right = Math.min(width, Math.ceil(Math.max(long, short) - 0.5));
        let z = az + zy * (y - ay) + zx * (left + 0.5 - ax), beyond = ac + ky * (y - ay) + kx * (left + 0.5 - ax);
        for (let at = row * width + left, end = row * width + right; at < end; at++, z += zx, beyond += kx) {
          if (z > depths[at] && beyond <= 0) { depths[at] = z; owners[at] = owner; }
        }
      }
    }
  }
}
