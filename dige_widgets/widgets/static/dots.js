// Paints thousands of small circles straight into pixels. As canvas paths, each would take ten times as long.

// A dot's centre is placed to this fraction of a pixel.
const STEPS = 4;

// The colour and the stamps of a filled dot; null for any other look. `ratio` is the pixels to one of the chart's.
export function penOf({ shape, size, fill, stroke, opacity }, ratio) {
  if (shape !== "circle" || stroke || !/^#[\da-f]{6}$/i.test(fill)) return null;
  const [red, green, blue] = [1, 3, 5].map((at) => parseInt(fill.slice(at, at + 2), 16));
  const radius = (ratio * Math.sqrt(size)) / 2;
  const reach = Math.ceil(radius);
  const side = 2 * reach + 1;
  // For each place of the centre within its pixel: the share of ink in each pixel of a square around that one.
  const stamps = new Float32Array(STEPS * STEPS * side * side);
  for (let place = 0, at = 0; place < STEPS * STEPS; place++) {
    const [x, y] = [place % STEPS, Math.floor(place / STEPS)].map((step) => reach + (step + 0.5) / STEPS - 0.5);
    for (let row = 0; row < side; row++) {
      for (let column = 0; column < side; column++) {
        const distance = Math.sqrt((column - x) ** 2 + (row - y) ** 2);
        stamps[at++] = opacity * covered(radius, distance);
      }
    }
  }
  return { red, green, blue, reach, stamps };
}

export class Sheet {
  constructor(width, height) {
    Object.assign(this, { width, height });
    // For each pixel: red, green and blue, each times the opacity, and the opacity.
    this.ink = new Float32Array(4 * width * height);
  }

  // A dot that does not fit on the sheet is left out.
  dot(x, y, { red, green, blue, reach, stamps }) {
    const { ink, width, height } = this;
    const left = Math.floor(x) - reach;
    const top = Math.floor(y) - reach;
    const side = 2 * reach + 1;
    if (left < 0 || top < 0 || left + side > width || top + side > height) return;
    let from = side * side * (STEPS * (Math.floor(STEPS * y) % STEPS) + (Math.floor(STEPS * x) % STEPS));
    for (let row = top; row < top + side; row++) {
      for (let at = 4 * (row * width + left), end = at + 4 * side; at < end; at += 4) {
        const share = stamps[from++];
        if (share === 0) continue;
        ink[at] += share * (red - ink[at]);
        ink[at + 1] += share * (green - ink[at + 1]);
        ink[at + 2] += share * (blue - ink[at + 2]);
        ink[at + 3] += share * (1 - ink[at + 3]);
      }
    }
  }

  picture() {
    const { ink, width, height } = this;
    const image = new ImageData(width, height);
    const pixels = image.data;
    for (let at = 0; at < ink.length; at += 4) {
      const opacity = ink[at + 3];
      if (!opacity) continue;
      pixels[at] = ink[at] / opacity;
      pixels[at + 1] = ink[at + 1] / opacity;
      pixels[at + 2] = ink[at + 2] / opacity;
      pixels[at + 3] = 255 * opacity;
    }
    const canvas = Object.assign(document.createElement("canvas"), { width, height });
    canvas.getContext("2d").putImageData(image, 0, 0);
    return canvas;
  }
}

// About the share of a pixel that a disc covers, if their centres are `distance` apart.
function covered(radius, distance) {
  return Math.max(0, Math.min(radius + 0.5 - distance, 1, Math.PI * radius * radius));
}
