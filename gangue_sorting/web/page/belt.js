// The belt from above, drawn by cell.js, and the camera's picture.

import { byId, setText } from "./dom.js";
import { language, say } from "./words.js";

const [GANGUE_COLOUR, LEFT_COLOUR, UNSEEN_COLOUR] = ["#ead9b0", "#e5484d", "#aab3c0"];
const LEAST_HEIGHT = 150; // px
const UPDATE_PERIOD = 100; // ms, over which the drawing glides from one update to the next
const FRAME_PERIOD = 30; // ms
const PICTURE_PERIOD = 250; // ms
const PICTURE_LIFETIME = 2000; // ms
const glides = !matchMedia("(prefers-reduced-motion: reduce)").matches;

let [before, live, cameAt, drawnAt, frame, keyFor] = [null, null, 0, 0, 0, ""];

const between = (from, to, share) => (from == null ? to : from + (to - from) * share);

function scene(share) {
  const { motion, gangue, coal, status } = live;
  const travel = between(before?.travel, motion.travel, share);
  const onBelt = (thing) => ({ ...thing, x: thing.x + travel });
  const colourOf = ({ grasp, left }) => (grasp ? ARM_COLOURS[grasp.arm] : left ? LEFT_COLOUR : GANGUE_COLOUR);
  const stones = motion.travel === null ? [] : [
    ...coal.map((body) => ({ ...onBelt(body), colour: body.tramp ? TRAMP_COLOUR : body.unseen ? UNSEEN_COLOUR : COAL_COLOUR, label: body.tramp })),
    ...gangue.map((lump) => ({ ...onBelt(lump), colour: colourOf(lump) })),
  ];
  const planned = stones.filter((stone) => stone.grasp && live.cell.drawing.solid);
  const arms = motion.arms.map((arm, index) => {
    if (!arm) return null;
    const [x, y, yaw] = ["x", "y", "yaw"].map((axis) => between(before?.arms[index]?.[axis], arm[axis], share));
    if (arm.held) {
      const { stone, grasp } = arm.held;
      const [dx, dy] = turned([stone.x - grasp.x, stone.y - grasp.y], yaw - grasp.yaw);
      stones.push({ ...stone, x: x + dx, y: y + dy, angle: stone.angle + yaw - grasp.yaw, colour: GANGUE_COLOUR });
    }
    return { ...arm, x, y, yaw, span: arm.held?.span, faded: !status.arms[index].in_service };
  });
  return { travel, stones, arms, grasps: planned.map(({ grasp }) => ({ ...onBelt(grasp), colour: "#fff" })) };
}

function draw() {
  const now = performance.now();
  const share = glides ? Math.min((now - cameAt) / UPDATE_PERIOD, 1) : 1;
  frame = 0;
  if (!live || !byId("belt").clientWidth) return;
  if (share < 1) frame = requestAnimationFrame(draw);
  if (share < 1 && now < drawnAt + FRAME_PERIOD) return;
  drawnAt = now;
  const words = { camera: say("camera"), arm: (number) => say("arm", number) };
  // It takes the height that the rest of the page leaves, so that a panel needs no scrolling.
  const room = innerHeight - (document.body.offsetHeight - byId("belt").offsetHeight) - ABOVE - BELOW;
  drawCell(byId("belt"), live.cell.drawing, scene(share), words, Math.max(LEAST_HEIGHT, 10 * Math.floor(room / 10)));
}

function showKey({ solid }, bodies) {
  const [hasTramp, hasUnseen] = ["tramp", "unseen"].map((kind) => bodies.some((body) => body[kind]));
  const key = [language, solid, hasTramp, hasUnseen].join();
  if (keyFor === key) return;
  keyFor = key;
  fillKey(byId("key"), [
    [GANGUE_COLOUR, say("key.gangue")],
    [`linear-gradient(90deg, ${ARM_COLOURS[0]} 50%, ${ARM_COLOURS[1]} 50%)`, say("key.planned")],
    [LEFT_COLOUR, say("key.left")],
    solid && [COAL_COLOUR, say("key.coal")],
    hasTramp && [TRAMP_COLOUR, say("key.tramp")],
    hasUnseen && [UNSEEN_COLOUR, say("key.unseen")],
  ].filter(Boolean));
}

export function showBelt(now) {
  [before, live, cameAt] = [live?.motion, now?.status.state ? now : null, performance.now()];
  byId("belt-card").classList.toggle("blank", !live);
  if (now) byId("camera-card").hidden = !now.cell.camera;
  if (!live) {
    showPicture(null);
    return setText(byId("belt-speed"), "");
  }
  const { belt_speed: speed, belt_permit: permit } = live.status;
  const notes = [speed === null ? say("belt.silent") : `${speed.toFixed(2)} m/s`, !permit && say("belt.no_permit")];
  setText(byId("belt-speed"), notes.filter(Boolean).join(" · "));
  showKey(live.cell.drawing, live.coal);
  frame ||= requestAnimationFrame(draw);
}

function showPicture(blob) {
  const image = byId("picture");
  const old = image.src;
  if (blob) Object.assign(image, { src: URL.createObjectURL(blob), onload: () => URL.revokeObjectURL(old) });
  [image.hidden, byId("no-picture").hidden] = [!blob, Boolean(blob)];
}

async function fetchPictures() {
  let blob = null;
  if (live && !document.hidden && byId("camera-card").clientWidth) {
    try {
      const response = await fetch("internal/camera", { signal: AbortSignal.timeout(PICTURE_LIFETIME) });
      if (response.status === 200) blob = await response.blob();
    } catch {
      // The card then says that there is no picture.
    }
  }
  showPicture(live && blob);
  setTimeout(fetchPictures, PICTURE_PERIOD);
}

fetchPictures();
