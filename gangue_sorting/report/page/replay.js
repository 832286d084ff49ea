// Where everything was at one moment of a run, for cell.js to draw.

const LINGER = 2; // s for which a placed lump stays in view
const REPLAY_WORDS = { camera: "camera", arm: (number) => `arm ${number}` };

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

const shapeOf = (shapes, lump) => ({ size: shapes.size[lump] ?? 0.1, width: shapes.width[lump], outline: shapes.outline[lump] });

function drawReplay(run, time) {
  const { cell, lumps, coal, tramp, motion } = run;
  const [[left, right], travel] = [drawnLength(cell), beltAt(run, time)];
  const [stones, grasps, held] = [[], [], []];
  // Tramp material may be long, so its centre may be far outside the picture.
  for (const [shapes, colour, margin] of [[coal, COAL_COLOUR, 0], [tramp, TRAMP_COLOUR, 10]]) {
    for (const lump of lumpsBetween(shapes, travel - right - margin, travel - left + margin)) {
      stones.push({ ...shapeOf(shapes, lump), x: travel - shapes.travel[lump], y: shapes.y[lump], angle: angleOf(shapes, lump), colour });
    }
  }
  // Further back than the view reaches, as a lump in a gripper no longer moves with the belt.
  for (const lump of lumpsBetween(lumps, travel - right - 8, travel - left)) {
    const place = lumpPlace(run, lump, time);
    if (place.alpha <= 0 || place.x > right) continue;
    stones.push({ ...shapeOf(lumps, lump), ...place, colour: OUTCOME_COLOURS[lumps.outcome[lump]] });
    const grasp = cell.solid && graspOf(run, lump);
    if (place.span && place.alpha === 1) held[lumps.arm[lump]] = place.span;
    else if (grasp && !place.span) grasps.push({ ...grasp, x: place.x + grasp.dx, colour: "#fff" });
  }
  const arms = motion.arms.map((pose, arm) => {
    if (!pose[0].length) return null;
    const [x, y, z, yaw, grip] = poseAt(run, arm, time);
    return { x, y, z, yaw, grip, span: held[arm] };
  });
  drawCell(byId("replay"), cell, { travel, stones, grasps, arms }, REPLAY_WORDS, 420);
  fillKey(byId("key"), [
    [OUTCOME_COLOURS.sorted, "will be sorted"],
    [OUTCOME_COLOURS.missed, "will be missed"],
    cell.solid && [COAL_COLOUR, "coal"],
    [CHUTE_COLOUR, cell.solid ? "chutes" : "strips"],
    wingsOf(cell).length && [WING_COLOUR, "wings"],
    cell.guard && [GUARD_COLOUR, "guards"],
    tramp.y.length && [TRAMP_COLOUR, "tramp material"],
  ].filter(Boolean));
}
