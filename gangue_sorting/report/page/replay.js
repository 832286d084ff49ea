// The cell from above, at one moment.

const LINGER = 2; // s for which a placed lump stays in view
const OUTLINE = [1, 0.86, 0.97, 0.8, 1, 0.9, 0.78, 0.95]; // a rock's radius, all the way round

function sampled(motion, values, time) {
  const place = Math.max(0, Math.min((time - motion.start) / motion.step, values.length - 1));
  const before = Math.floor(place);
  return values[before] + (place - before) * (values[Math.ceil(place)] - values[before]);
}

const beltAt = (run, time) => sampled(run.motion, run.motion.belt, time);

// The lumps that crossed x = 0 while the belt's travel was in this range.
function* lumpsBetween({ lumps: { travel } }, least, most) {
  let [low, high] = [0, travel.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (travel[middle] < least) low = middle + 1;
    else high = middle;
  }
  for (let lump = low; lump < travel.length && travel[lump] <= most; lump++) yield lump;
}

function lumpPlace(run, lump, time) {
  const { lumps, motion } = run;
  const pose = motion.arms[lumps.arm[lump]];
  if (!pose || time < (lumps.grasped[lump] ?? Infinity)) {
    const x = beltAt(run, time) - lumps.travel[lump];
    return { x, y: lumps.y[lump], angle: lumps.angle[lump] ?? 0, alpha: 1 };
  }
  const ended = lumps.ended[lump] ?? Infinity;
  const [x, y, , angle] = pose.map((values) => sampled(motion, values, Math.min(time, ended)));
  return { x, y, angle, alpha: Math.min(1, 1 - (time - ended) / LINGER) };
}

function drawReplay(run, time) {
  const { cell, lumps, motion } = run;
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
  box("#e9edf2", ...cell.rail, -cell.strip, cell.width + cell.strip);
  box("#2a303a", left, right, 0, cell.width);
  for (let x = left + (((travel % 0.5) + 0.5) % 0.5); x < right; x += 0.5) box("#3a424f", x, x + 0.012, 0, cell.width);
  box("#8ec1f233", ...cell.camera, 0, cell.width);
  label("camera", px((cell.camera[0] + cell.camera[1]) / 2), py(cell.width) - 6);
  const tick = Math.ceil(60 / scale);
  for (let x = Math.ceil(left); x < right; x += tick) label(`${x + 0} m`, px(x), height - 26);
  pen.textAlign = "left";
  let keyX = 0;
  for (const [colour, text] of [["#30a46c", "will be sorted"], ["#e5484d", "will be missed"], ["#e9edf2", "strips"]]) {
    pen.fillStyle = colour;
    pen.fillRect(keyX, height - 12, 11, 11);
    label(text, keyX + 16, height - 2);
    keyX += pen.measureText(text).width + 34;
  }
  pen.textAlign = "center";

  // Further back than the view reaches, as a lump in a gripper no longer moves with the belt.
  for (const lump of lumpsBetween(run, travel - right - 8, travel - left)) {
    const { x, y, angle, alpha } = lumpPlace(run, lump, time);
    if (alpha <= 0 || x > right) continue;
    const radius = ((lumps.size[lump] ?? 0.1) * scale) / 2;
    pen.globalAlpha = alpha;
    pen.fillStyle = OUTCOME_COLOURS[lumps.outcome[lump]];
    pen.beginPath();
    OUTLINE.forEach((share, corner) => {
      const turn = (2 * Math.PI * corner) / OUTLINE.length - angle;
      pen.lineTo(px(x) + share * radius * Math.cos(turn), py(y) + share * radius * Math.sin(turn));
    });
    pen.fill();
  }

  motion.arms.forEach((pose, arm) => {
    if (!pose[0].length) return;
    const [x, y, z, yaw, grip] = pose.map((values) => sampled(motion, values, time));
    const colour = ARM_COLOURS[arm];
    pen.globalAlpha = 0.6;
    box(colour, x - 0.018, x + 0.018, -cell.strip - 0.02, cell.width + cell.strip + 0.02);
    pen.globalAlpha = 1;
    label(`arm ${arm + 1}`, px(x), 12, colour);
    pen.save();
    pen.translate(px(x), py(y));
    pen.rotate(-yaw);
    const reach = (0.125 - 0.04 * grip) * scale;
    pen.fillStyle = colour;
    for (const side of [-1, 1]) pen.fillRect(side * reach - 2.5, -0.06 * scale, 5, 0.12 * scale);
    pen.fillRect(-reach, -1.5, 2 * reach, 3);
    pen.beginPath();
    pen.arc(0, 0, 0.035 * scale, 0, 2 * Math.PI);
    pen.fillStyle = z < cell.clear ? colour : "#fff";
    pen.strokeStyle = colour;
    pen.lineWidth = 2;
    pen.fill();
    pen.stroke();
    pen.restore();
  });
}
