// The cell from above, at one moment. The report's replay and the operator's page both draw with it.

const ARM_COLOURS = ["#0b6bcb", "#e08a00", "#8e4ec6", "#12a594", "#c2298a", "#7a8b00", "#00a2c7", "#8d5a3b"];
const COAL_COLOUR = "#0d0f13";
const [TRAMP_COLOUR, GUARD_COLOUR, WING_COLOUR, CHUTE_COLOUR] = ["#e845d8", "#d9bf33", "#6b7585", "#dde3ea"];
const ROUGH_OUTLINE = [1, 0.86, 0.97, 0.8, 1, 0.9, 0.78, 0.95]; // a rock's radius, all the way round
const [ABOVE, BELOW] = [22, 20]; // px for the labels

const turned = ([x, y], angle) => [x * Math.cos(angle) - y * Math.sin(angle), x * Math.sin(angle) + y * Math.cos(angle)];

const drawnLength = (cell) => [Math.min(0, cell.camera[0]) - 0.1, cell.rail[1] + 0.3];

// `cell` is as drawing.py makes it. In `scene`, lengths are metres and outlines millimetres:
//   travel  the belt's
//   stones  each with x, y, angle, size, width, outline and colour, and perhaps alpha and label
//   grasps  the open fingers where they will come down: x, y, yaw and colour
//   arms    x, y, z, yaw, grip from 0 to 1, and perhaps the span of what it holds and `faded`; or null
// `words` has `camera` and `arm(number)`.
function drawCell(canvas, cell, scene, words, tallest) {
  const [left, right] = drawnLength(cell);
  const across = cell.width + 2 * cell.strip;
  const width = canvas.clientWidth;
  const scale = Math.min(width / (right - left), tallest / across);
  const height = Math.round(across * scale + ABOVE + BELOW);
  const pixels = [width, height].map((length) => Math.round(length * devicePixelRatio));
  if (canvas.width !== pixels[0] || canvas.height !== pixels[1]) [canvas.width, canvas.height] = pixels;
  const pen = canvas.getContext("2d");
  pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
  pen.clearRect(0, 0, width + 1, height + 1);
  Object.assign(pen, { font: "12px system-ui, sans-serif", textAlign: "center", globalAlpha: 1 });
  const px = (x) => (width - (right - left) * scale) / 2 + (x - left) * scale;
  const py = (y) => ABOVE + (cell.width + cell.strip - y) * scale;
  const box = (colour, x0, x1, y0, y1) => {
    pen.fillStyle = colour;
    pen.fillRect(px(x0), py(y1), (x1 - x0) * scale, (y1 - y0) * scale);
  };
  const label = (text, x, y, colour = "#5d6878") => {
    pen.fillStyle = colour;
    pen.fillText(text, x, y);
  };
  // Draws in metres, in a frame with this origin and angle.
  const inFrame = (x, y, angle, colour, paint) => {
    pen.save();
    pen.translate(px(x), py(y));
    pen.rotate(-angle);
    pen.scale(scale, scale);
    pen.fillStyle = colour;
    paint();
    pen.restore();
  };
  const body = ({ outline, size, width: breadth }) => {
    if (breadth && !outline) return pen.fillRect(-size / 2, -breadth / 2, size, breadth);
    pen.beginPath();
    if (outline) outline.forEach(([x, y]) => pen.lineTo(x / 1000, -y / 1000));
    else ROUGH_OUTLINE.forEach((share, corner) => {
      pen.lineTo(...turned([(share * size) / 2, 0], (2 * Math.PI * corner) / ROUGH_OUTLINE.length));
    });
    pen.fill();
    if (!outline) return;
    // Stones that touch, or lie on each other, would otherwise look like one.
    pen.closePath();
    Object.assign(pen, { strokeStyle: "#8993a3", lineWidth: 0.5 / scale }).stroke();
  };
  const fingers = (span) => {
    const [long, thick] = [cell.tool.finger_width, Math.max(cell.tool.finger_thickness, 3 / scale)];
    for (const near of [span / 2, -span / 2 - thick]) pen.fillRect(-long / 2, near, long, thick);
  };

  for (const [side, ...ends] of cell.chutes) box(CHUTE_COLOUR, ...ends, ...(side ? [cell.width, cell.width + cell.strip] : [-cell.strip, 0]));
  box(cell.solid ? "#4a5260" : "#2a303a", left, right, 0, cell.width);
  for (const [start, end] of wingsOf(cell)) box(WING_COLOUR, left, right, start[0], end[0]);
  for (const y of [-cell.guard, cell.width]) box(GUARD_COLOUR, left, right, y, y + cell.guard);
  for (let x = left + (((scene.travel % 0.5) + 0.5) % 0.5); x < right; x += 0.5) box(cell.solid ? "#586170" : "#3a424f", x, x + 0.012, 0, cell.width);
  box("#8ec1f233", ...cell.camera, 0, cell.width);
  label(words.camera, Math.max(px((cell.camera[0] + cell.camera[1]) / 2), 24), py(cell.width) - 6);
  const tick = Math.ceil(60 / scale);
  for (let x = Math.ceil(left); x < right; x += tick) label(`${x + 0} m`, Math.max(px(x), 12), height - 4);

  pen.save();
  pen.beginPath();
  pen.rect(px(left), 0, (right - left) * scale, height);
  pen.clip();
  for (const stone of scene.stones) {
    pen.globalAlpha = stone.alpha ?? 1;
    inFrame(stone.x, stone.y, stone.angle, stone.colour, () => body(stone));
    if (stone.label) label(stone.label, px(stone.x), py(cell.width) - 6, stone.colour);
  }
  pen.globalAlpha = 1;
  for (const { x, y, yaw, colour } of scene.grasps) inFrame(x, y, yaw, colour, () => fingers(cell.tool.opening));
  pen.restore();

  scene.arms.forEach((arm, index) => {
    if (!arm) return;
    const { x, y, z, yaw, grip } = arm;
    const [colour, low, high] = [arm.faded ? "#8993a3" : ARM_COLOURS[index], -cell.strip - 0.02, cell.width + cell.strip + 0.02];
    pen.globalAlpha = 0.15;
    box(colour, x - cell.carriage / 2, x + cell.carriage / 2, low, high);
    pen.globalAlpha = 0.6;
    box(colour, x - 0.018, x + 0.018, low, high);
    pen.globalAlpha = 1;
    // Where a name would run into the next arm's, the number alone.
    const roomy = pen.measureText(words.arm(8)).width < Math.max(cell.carriage + cell.gap, 0.4) * scale;
    label(roomy ? words.arm(index + 1) : index + 1, px(x), 12, colour);
    inFrame(x, y, yaw, colour, () => {
      const span = cell.tool.opening + grip * (Math.min(arm.span || 0.06, cell.tool.opening) - cell.tool.opening);
      fingers(span);
      pen.fillRect(-1.5 / scale, -span / 2, 3 / scale, span);
      pen.beginPath();
      pen.arc(0, 0, 0.03, 0, 2 * Math.PI);
      const [fillStyle, strokeStyle] = z < cell.clear ? [colour, "#fff"] : ["#fff", colour];
      Object.assign(pen, { fillStyle, strokeStyle, lineWidth: 2 / scale });
      pen.fill();
      pen.stroke();
    });
  });
}

function wingsOf({ section }) {
  return section.slice(1).map((end, n) => [section[n], end]).filter(([start, end]) => start[1] || end[1]);
}

// The key to the drawing's colours: `entries` are pairs of a colour and its meaning.
function fillKey(list, entries) {
  list.replaceChildren(...entries.map(([colour, text]) => {
    const [item, swatch] = ["li", "i"].map((tag) => document.createElement(tag));
    swatch.style.background = colour;
    item.append(swatch, text);
    return item;
  }));
}
