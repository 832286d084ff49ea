// The cell from above, at one moment.

const COAL_COLOUR = "#0d0f13";
const [TRAMP_COLOUR, GUARD_COLOUR, WING_COLOUR] = ["#e845d8", "#d9bf33", "#6b7585"];
const LINGER = 2; // s for which a placed lump stays in view
const OUTLINE = [1, 0.86, 0.97, 0.8, 1, 0.9, 0.78, 0.95]; // a rock's radius, all the way round

function sampled(motion, values, time) {
  const place = Math.max(0, Math.min((time - motion.start) / motion.step, values.length - 1));
  const before = Math.floor(place);
  return values[before] + (place - before) * (values[Math.ceil(place)] - values[before]);
}

const beltAt = (run, time) => sampled(run.motion, run.motion.belt, time);

// The lumps that crossed x = 0 while the belt's travel was in this range.
function* lumpsBetween({ travel }, least, most) {
  let [low, high] = [0, travel.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (travel[middle] < least) low = middle + 1;
    else high = middle;
  }
  for (let lump = low; lump < travel.length && travel[lump] <= most; lump++) yield lump;
}

const poseAt = ({ motion }, arm, time) => motion.arms[arm].map((values) => sampled(motion, values, time));

const turned = ([x, y], angle) => [x * Math.cos(angle) - y * Math.sin(angle), x * Math.sin(angle) + y * Math.cos(angle)];

// An outline is given along the belt's axes, and a box along its own.
const angleOf = (shapes, lump) => (shapes.outline[lump] ? 0 : shapes.angle[lump] ?? 0);

// The tool's pose as it closes on a lump, but with x from the lump's centre. Null if it never does.
function graspOf(run, lump) {
  const { lumps, motion } = run;
  const time = lumps.grasped[lump];
  if (time === null || !motion.arms[lumps.arm[lump]]?.[0].length) return null;
  const [x, y, , yaw] = poseAt(run, lumps.arm[lump], time);
  return { dx: x - beltAt(run, time) + lumps.travel[lump], y, yaw };
}

// A stone in the jaws keeps its pose to the tool, but for being centred between them.
function heldStone(outline, centre, grasp, [x, y, , yaw]) {
  const inTool = ([dx, dy]) => turned([dx - grasp.dx, centre + dy - grasp.y], -grasp.yaw);
  const corners = outline.map(([dx, dy]) => inTool([dx / 1000, dy / 1000]));
  const crossings = corners.flatMap(([u, v], corner) => {
    const [before, beforeV] = corners.at(corner - 1);
    return u < 0 === before < 0 ? [] : [v + ((beforeV - v) * u) / (u - before)];
  });
  const across = crossings.length ? crossings : corners.map(([, v]) => v);
  const [near, far, [u, v]] = [Math.min(...across), Math.max(...across), inTool([0, 0])];
  const [dx, dy] = turned([u, v - (near + far) / 2], yaw);
  return { x: x + dx, y: y + dy, angle: yaw - grasp.yaw, span: far - near };
}

function lumpPlace(run, lump, time) {
  const { lumps } = run;
  const [grasp, angle] = [graspOf(run, lump), angleOf(lumps, lump)];
  if (!grasp || time < lumps.grasped[lump]) {
    return { x: beltAt(run, time) - lumps.travel[lump], y: lumps.y[lump], angle, alpha: 1 };
  }
  const ended = lumps.ended[lump] ?? Infinity;
  const [tool, alpha] = [poseAt(run, lumps.arm[lump], Math.min(time, ended)), Math.min(1, 1 - (time - ended) / LINGER)];
  if (lumps.outline[lump]) return { ...heldStone(lumps.outline[lump], lumps.y[lump], grasp, tool), alpha };
  const [x, y, , yaw] = tool;
  // The jaws centre a block across themselves and square it, but do not move it along.
  const along = (lumps.y[lump] - grasp.y) * Math.sin(grasp.yaw) - grasp.dx * Math.cos(grasp.yaw);
  const quarters = Math.round((angle - grasp.yaw) / (Math.PI / 2));
  return {
    x: x + along * Math.cos(yaw),
    y: y + along * Math.sin(yaw),
    angle: yaw + (quarters * Math.PI) / 2,
    alpha,
    span: (quarters % 2 ? lumps.size : lumps.width)[lump] || lumps.size[lump],
  };
}

function drawReplay(run, time) {
  const { cell, lumps, coal, tramp, motion } = run;
  const canvas = byId("replay");
  const [left, right] = [Math.min(0, cell.camera[0]) - 0.1, cell.rail[1] + 0.3];
  const across = cell.width + 2 * cell.strip;
  const width = canvas.clientWidth;
  const scale = Math.min(width / (right - left), 420 / across);
  const height = across * scale + 64;
  canvas.width = width * devicePixelRatio;
  canvas.height = height * devicePixelRatio;
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.font = "12px system-ui, sans-serif";
  pen.textAlign = "center";
  const px = (x) => (x - left) * scale;
  const py = (y) => 22 + (cell.width + cell.strip - y) * scale;
  const box = (colour, x0, x1, y0, y1) => {
    pen.fillStyle = colour;
    pen.fillRect(px(x0), py(y1), (x1 - x0) * scale, (y1 - y0) * scale);
  };
  const label = (text, x, y, colour = "#5d6878") => {
    pen.fillStyle = colour;
    pen.fillText(text, x, y);
  };

  const travel = beltAt(run, time);
  for (const [side, ...ends] of cell.chutes) box("#dde3ea", ...ends, ...(side ? [cell.width, cell.width + cell.strip] : [-cell.strip, 0]));
  box(cell.solid ? "#4a5260" : "#2a303a", left, right, 0, cell.width);
  const wings = cell.section.slice(1).map((end, n) => [cell.section[n], end]).filter(([start, end]) => start[1] || end[1]);
  for (const [start, end] of wings) box(WING_COLOUR, left, right, start[0], end[0]);
  for (const y of [-cell.guard, cell.width]) box(GUARD_COLOUR, left, right, y, y + cell.guard);
  for (let x = left + (((travel % 0.5) + 0.5) % 0.5); x < right; x += 0.5) box(cell.solid ? "#586170" : "#3a424f", x, x + 0.012, 0, cell.width);
  box("#8ec1f233", ...cell.camera, 0, cell.width);
  label("camera", px((cell.camera[0] + cell.camera[1]) / 2), py(cell.width) - 6);
  const tick = Math.ceil(60 / scale);
  for (let x = Math.ceil(left); x < right; x += tick) label(`${x + 0} m`, px(x), height - 26);
  pen.textAlign = "left";
  let keyX = 0;
  const others = cell.solid ? [[COAL_COLOUR, "coal"], ["#dde3ea", "chutes"]] : [["#dde3ea", "strips"]];
  if (wings.length) others.push([WING_COLOUR, "wings"]);
  if (cell.guard) others.push([GUARD_COLOUR, "guards"]);
  if (tramp.y.length) others.push([TRAMP_COLOUR, "tramp material"]);
  for (const [colour, text] of [["#30a46c", "will be sorted"], ["#e5484d", "will be missed"], ...others]) {
    pen.fillStyle = colour;
    pen.fillRect(keyX, height - 12, 11, 11);
    label(text, keyX + 16, height - 2);
    keyX += pen.measureText(text).width + 34;
  }
  pen.textAlign = "center";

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
  const body = (shapes, lump) => {
    const [outline, length, breadth] = [shapes.outline[lump], shapes.size[lump] ?? 0.1, shapes.width[lump]];
    if (breadth && !outline) return pen.fillRect(-length / 2, -breadth / 2, length, breadth);
    pen.beginPath();
    if (outline) outline.forEach(([x, y]) => pen.lineTo(x / 1000, -y / 1000));
    else OUTLINE.forEach((share, corner) => {
      const turn = (2 * Math.PI * corner) / OUTLINE.length;
      pen.lineTo((share * length * Math.cos(turn)) / 2, (share * length * Math.sin(turn)) / 2);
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

  for (const lump of lumpsBetween(coal, travel - right, travel - left)) {
    inFrame(travel - coal.travel[lump], coal.y[lump], angleOf(coal, lump), COAL_COLOUR, () => body(coal, lump));
  }
  // It may be long, so its centre may be far outside the picture.
  for (const lump of lumpsBetween(tramp, travel - right - 10, travel - left + 10)) {
    inFrame(travel - tramp.travel[lump], tramp.y[lump], angleOf(tramp, lump), TRAMP_COLOUR, () => body(tramp, lump));
  }
  const held = [];
  // Further back than the view reaches, as a lump in a gripper no longer moves with the belt.
  for (const lump of lumpsBetween(lumps, travel - right - 8, travel - left)) {
    const { x, y, angle, alpha, span } = lumpPlace(run, lump, time);
    if (alpha <= 0 || x > right) continue;
    pen.globalAlpha = alpha;
    inFrame(x, y, angle, OUTCOME_COLOURS[lumps.outcome[lump]], () => body(lumps, lump));
    const grasp = cell.solid && graspOf(run, lump);
    if (span && alpha === 1) held[lumps.arm[lump]] = span;
    else if (grasp && !span) inFrame(x + grasp.dx, grasp.y, grasp.yaw, "#fff", () => fingers(cell.tool.opening));
  }

  motion.arms.forEach((pose, arm) => {
    if (!pose[0].length) return;
    const [x, y, z, yaw, grip] = poseAt(run, arm, time);
    const [colour, low, high] = [ARM_COLOURS[arm], -cell.strip - 0.02, cell.width + cell.strip + 0.02];
    pen.globalAlpha = 0.15;
    box(colour, x - cell.carriage / 2, x + cell.carriage / 2, low, high);
    pen.globalAlpha = 0.6;
    box(colour, x - 0.018, x + 0.018, low, high);
    pen.globalAlpha = 1;
    label(`arm ${arm + 1}`, px(x), 12, colour);
    inFrame(x, y, yaw, colour, () => {
      const span = cell.tool.opening + grip * (Math.min(held[arm] ?? 0.06, cell.tool.opening) - cell.tool.opening);
      fingers(span);
      pen.fillRect(-1.5 / scale, -span / 2, 3 / scale, span);
      pen.beginPath();
      pen.arc(0, 0, 0.03, 0, 2 * Math.PI);
      Object.assign(pen, { fillStyle: z < cell.clear ? colour : "#fff", strokeStyle: colour, lineWidth: 2 / scale });
      pen.fill();
      pen.stroke();
    });
  });
}
