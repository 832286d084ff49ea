// Loads a run and wires the page. A run's own text only ever goes through textContent,
// but for the evidence, which comes as HTML with its text escaped.

const runs = JSON.parse(byId("runs").textContent);
const view = { run: null, wanted: 0, time: 0, windowStart: NaN, playing: false, frame: 0 };

function element(tag, content, className = "") {
  const made = Object.assign(document.createElement(tag), { className });
  if (Array.isArray(content)) made.append(...content);
  else made.textContent = content;
  return made;
}

function clock(time) {
  const tenths = Math.round(Math.abs(time) * 10);
  const two = (value) => String(Math.floor(value)).padStart(2, "0");
  const hours = tenths >= 36000 ? `${Math.floor(tenths / 36000)}:` : "";
  return `${time < -0.05 ? "−" : ""}${hours}${two((tenths / 600) % 60)}:${two((tenths / 10) % 60)}.${tenths % 10}`;
}

async function unpack(packed) {
  const text = atob(packed);
  const bytes = new Uint8Array(text.length);
  for (let index = 0; index < text.length; index++) bytes[index] = text.charCodeAt(index);
  const run = await new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).json();
  const summed = (differences) => {
    const values = new Float64Array(differences.length);
    for (let index = 0, total = 0; index < values.length; index++) values[index] = (total += differences[index]) / 1000;
    return values;
  };
  const { motion } = run;
  motion.belt = summed(motion.belt);
  motion.arms = motion.arms.map((pose) => pose.map(summed));
  motion.end = motion.start + motion.step * (motion.belt.length - 1);
  return run;
}

function seek(time) {
  const { run } = view;
  if (!run?.motion.belt.length) return;
  const { start, end } = run.motion;
  view.time = Math.max(start, Math.min(time, end));
  byId("scrub").value = view.time;
  byId("clock").textContent = clock(view.time);
  drawReplay(run, view.time);
  if (!(view.time >= view.windowStart && view.time <= view.windowStart + PATH_WINDOW)) {
    view.windowStart = Math.max(start, Math.min(view.time - PATH_WINDOW / 10, end - PATH_WINDOW + 1e-6));
    drawPaths(run, view.windowStart, seek);
    byId("paths").on("plotly_relayout", placeCursor);
  }
  placeCursor();
}

function placeCursor() {
  const { xaxis } = byId("paths")._fullLayout;
  byId("cursor").hidden = view.time < xaxis.range[0] || view.time > xaxis.range[1];
  byId("cursor").style.left = `${xaxis._offset + xaxis.l2p(view.time)}px`;
}

function showMoment(time) {
  seek(time);
  byId("motion").scrollIntoView({ behavior: "smooth", block: "nearest" });
}

function play(playing) {
  view.playing = playing;
  byId("play").textContent = playing ? "Pause" : "Play";
  cancelAnimationFrame(view.frame);
  if (!playing) return;
  if (view.time >= view.run.motion.end) seek(-Infinity);
  let before = null;
  const advance = (now) => {
    seek(view.time + (Math.min(now - (before ?? now), 250) / 1000) * byId("pace").value);
    before = now;
    if (view.time >= view.run.motion.end) play(false);
    else view.frame = requestAnimationFrame(advance);
  };
  view.frame = requestAnimationFrame(advance);
}

function showCards({ summary: s, motion, duration, drawnFrom, lacks }) {
  const shown = (value, unit, decimals = 1) => (value === null ? "n/a" : value.toFixed(decimals) + unit);
  const cards = [
    ["Sorting rate", shown(s.sorting_rate_percent, "%"), `by mass; ${s.sorted} of ${s.sorted + s.missed} lumps`],
    ["Picks a minute", shown(s.picks_per_min, ""), `${s.failed_grasps} failed, ${s.dropped} dropped`],
    ["Capacity, kg/min", shown(s.capacity_kg_per_min, ""), `${shown(s.sorted_mass_kg, " kg", 0)} in all`],
    ["Time per lump", shown(s.mean_time_per_lump_s, " s", 2), "per arm, with waiting"],
    ["Gangue content", shown(s.gangue_content_percent, "%"), "of the configured feed"],
    ["Mean grasp error", shown(s.grasp_error_mm_mean, " mm"), `largest ${shown(s.grasp_error_mm_max, " mm")}`],
  ];
  if ("crashes" in s) cards.push(["Crashes", s.crashes, `${s.spilled} spilled; ${shown(s.coal_lost_percent, "%", 2)} of the coal lost`]);
  byId("cards").replaceChildren(...cards.map(([name, value, note]) =>
    element("div", [element("span", name), element("b", value), element("small", note)], "card")));
  const notices = [
    !s.closed && "This run had not been closed: it was still going, or it was killed. The figures cover what it had recorded.",
    s.record_problem && `The record is incomplete: ${s.record_problem}`,
    s.faults && `Faults: ${s.faults}. The last: ${s.last_fault}`,
    s.unfinished && `Lumps still on their way at the end, and not counted: ${s.unfinished}.`,
    !s.simulated && "The figures are the controller's own view: gangue that the detector did not report is not counted.",
    motion.start > 1 && `The trace covers ${clock(motion.start)} to ${clock(duration)} only.`,
    drawnFrom !== null && `To keep this page small, the replay shows lumps only from ${clock(drawnFrom)}.`,
    ...lacks.map((text) => `The plots and lists lack a part of the run: ${text}.`),
  ];
  byId("notices").replaceChildren(...notices.filter(Boolean).map((text) => element("p", text, "notice")));
}

// Each row is the moment to which a click on it goes, then its cells.
function fillTable(id, headings, rows) {
  byId(id).replaceChildren(
    element("tr", headings.map((text) => element("th", text))),
    ...rows.map(([time, ...cells]) => Object.assign(element("tr", cells.map((text) => element("td", text))), {
      tabIndex: 0,
      onclick: () => showMoment(time),
      onkeydown: ({ key }) => key === "Enter" && showMoment(time),
    })),
  );
}

function showEvidence({ evidence, evidenceCount, motion }) {
  byId("incidents").hidden = !evidence.length;
  byId("evidence-count").textContent = evidenceCount > evidence.length ? `the last ${evidence.length} of ${evidenceCount}` : "";
  byId("evidence").replaceChildren(...evidence.flatMap(({ time, html }) => [
    Object.assign(element("button", "Replay"), { hidden: !(time >= motion.start && time <= motion.end), onclick: () => showMoment(time - 1) }),
    Object.assign(element("div", []), { innerHTML: html }),
  ]));
}

function showTables({ misses, events, eventCount }) {
  const when = (row) => (row.clock ? `${row.clock} (${clock(row.time)})` : clock(row.time));
  fillTable("misses", ["Arrived", "Mass, kg", "Reason", "Lump"], misses.map((miss) => [
    miss.time, when(miss), miss.mass.toFixed(1), words(miss.reason), miss.id,
  ]));
  fillTable("events", ["Time", "State", "Fault"], events.map((event) => [
    event.time - 1, when(event), event.state, event.fault && `${event.source}: ${event.cause}. ${event.remedy}.`,
  ]));
  byId("event-count").textContent = eventCount > events.length ? `the last ${events.length} of ${eventCount}` : "";
}

async function showRun(index) {
  view.wanted = index;
  const run = await unpack(runs[index].data);
  if (view.wanted !== index) return;
  play(false);
  const firstGrasp = run.lumps.grasped.find((time) => time !== null) ?? 0;
  const time = view.run ? view.time : firstGrasp;
  Object.assign(view, { run, windowStart: NaN });
  [...byId("tabs").children].forEach((tab, other) => tab.setAttribute("aria-pressed", other === index));
  byId("description").textContent = [runs[index].description, run.clock].filter(Boolean).join(", time 0 at ");
  byId("motion").hidden = !run.motion.belt.length;
  Object.assign(byId("scrub"), { min: run.motion.start, max: run.motion.end });
  showCards(run);
  showTables(run);
  showEvidence(run);
  drawTotals(run);
  drawHistories(run, showMoment);
  seek(time);
  document.body.dataset.showing = index;
}

byId("comparison").hidden = runs.length === 1;
if (runs.length > 1) {
  drawComparison(runs);
  byId("tabs").append(...runs.map((run, index) =>
    Object.assign(element("button", run.name), { onclick: () => showRun(index) })));
}
byId("play").onclick = () => play(!view.playing);
byId("scrub").oninput = ({ target }) => seek(Number(target.value));
addEventListener("resize", () => seek(view.time));
showRun(0);
