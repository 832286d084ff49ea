// The plots. Each takes one run's data, as page_data.py makes it.

const OUTCOME_COLOURS = { sorted: "#30a46c", missed: "#e5484d", unfinished: "#a0a8b4" };
const REASON_COLOURS = {
  no_arm_free: "#64748b", plan_spoiled: "#e08a00", cell_stopped: "#1c2430", out_of_tolerance: "#8e4ec6",
  failed_grasp: "#c2298a", never_seen: "#00a2c7", over_payload: "#8d5a3b", dropped: "#e5484d",
  no_clearance: "#0b6bcb", too_wide: "#12a594", no_hold: "#7a8b00", disturbed: "#f76b15", covered: "#3e2f84",
  too_small: "#b08968",
};
// For the reasons whose names do not speak for themselves.
const REASON_WORDS = { disturbed: "disturbed by a failed pick", covered: "under another lump", too_small: "too small to be worth a pick" };
const PATH_WINDOW = 20; // s

const byId = (id) => document.getElementById(id);
const words = (code) => (Object.hasOwn(REASON_WORDS, code) ? REASON_WORDS[code] : code).replaceAll("_", " ");
// Plotly reads tags in labels.
const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
const axis = (text, more) => ({
  title: { text, standoff: 6 }, gridcolor: "#edf0f4", zeroline: false, automargin: true, ticklabelstandoff: 3, ...more,
});
const categories = () => axis("", { type: "category", autorange: "reversed", ticksuffix: " " });
const level = (y) => ({
  type: "line", xref: "paper", x0: 0, x1: 1, y0: y, y1: y, line: { color: "#5d6878", width: 1, dash: "dash" },
});

function draw(id, traces, layout, ifEmpty) {
  const element = byId(id);
  Plotly.purge(element);
  element.classList.toggle("empty", !traces.length);
  element.textContent = traces.length ? "" : ifEmpty;
  if (!traces.length) return;
  Plotly.newPlot(element, traces, {
    margin: { l: 58, r: 12, t: 30, b: 42 },
    font: { family: "system-ui, sans-serif", size: 12, color: "#3c4656" },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "normal" },
    showlegend: true,
    ...layout,
  }, { responsive: true, displaylogo: false, modeBarButtons: [["toImage", "resetScale2d"]] });
}

function drawComparison(runs) {
  const names = runs.map((run) => plain(run.name));
  for (const id of ["compare-rate", "compare-missed"]) byId(id).style.height = `${130 + 32 * runs.length}px`;
  const bars = { type: "bar", orientation: "h", y: names };
  draw("compare-rate", [{
    ...bars, x: runs.map((run) => run.rate), texttemplate: "%{x:.1f}", marker: { color: ARM_COLOURS[0] },
  }], { xaxis: axis("% of the gangue's mass", { range: [0, 100] }), yaxis: categories(), showlegend: false });
  const reasons = [...new Set(runs.flatMap((run) => Object.keys(run.missed)))];
  draw("compare-missed", reasons.map((reason) => ({
    ...bars, name: plain(words(reason)), x: runs.map((run) => run.missed[reason]?.mass_kg ?? 0),
    marker: { color: REASON_COLOURS[reason] },
  })), { barmode: "stack", xaxis: axis("kg"), yaxis: categories() }, "Nothing was missed.");
}

function drawTotals(run) {
  const missed = Object.entries(run.summary.missed_by_reason).sort((a, b) => b[1].mass_kg - a[1].mass_kg);
  draw("missed", missed.length ? [{
    type: "bar", orientation: "h", width: Math.min(0.7, 0.25 * missed.length), hoverinfo: "x+y",
    y: missed.map(([reason]) => plain(words(reason))),
    x: missed.map(([, total]) => total.mass_kg),
    text: missed.map(([, total]) => `${total.mass_kg.toFixed(1)} kg, ${total.lumps} lump${total.lumps === 1 ? "" : "s"}`),
    marker: { color: missed.map(([reason]) => REASON_COLOURS[reason]) },
  }] : [], {
    xaxis: axis("kg"), showlegend: false,
    yaxis: { ...categories(), autorange: false, range: [missed.length - 0.5, -0.5] },
  }, "Nothing was missed.");

  const colours = ["#1c2430", "#0b6bcb", "#8ec1f2", "#e2e6ec"];
  const traced = (arm) => Object.values(run.activity).reduce((total, seconds) => total + seconds[arm], 0);
  draw("activity", run.motion.belt.length ? Object.entries(run.activity).map(([name, seconds], index) => ({
    type: "bar", orientation: "h", name,
    x: seconds.map((time, arm) => (100 * time) / traced(arm)), y: seconds.map((_, arm) => `arm ${arm + 1}`),
    texttemplate: "%{x:.0f}%", textposition: "inside", textangle: 0, marker: { color: colours[index] },
  })) : [], {
    barmode: "stack", xaxis: axis("% of the traced time", { range: [0, 100] }), yaxis: categories(),
  }, "There is no trace.");
}

function drawHistories(run, seek) {
  const [unit, seconds] = run.duration > 7200 ? ["h", 3600] : run.duration > 900 ? ["min", 60] : ["s", 1];
  const x = run.times.map((time) => time / seconds);
  const faults = run.events.filter((event) => event.fault).map(({ time }) => ({
    type: "line", yref: "paper", y0: 0, y1: 1, x0: time / seconds, x1: time / seconds,
    line: { color: OUTCOME_COLOURS.missed, width: 1, dash: "dot" },
  }));
  const history = (id, traces, title, ifEmpty, shapes = []) => {
    draw(id, traces.filter((trace) => trace.y.some((value) => value !== null)), {
      xaxis: axis(`time, ${unit}`, { range: [0, run.duration / seconds] }),
      yaxis: axis(title, { rangemode: "tozero" }),
      shapes: [...faults, ...shapes], barmode: "stack", hovermode: "x",
    }, ifEmpty);
    byId(id).on?.("plotly_click", ({ points }) => seek(points[0].x * seconds));
  };
  const line = (y, name, color) => ({ x, y, name, mode: "lines", line: { width: 1.2, color } });

  history("mass", ["sorted", "missed"].map((name) => ({
    type: "bar", name, x: run.mass.times.map((time) => time / seconds), y: run.mass[name],
    marker: { color: OUTCOME_COLOURS[name] },
  })), "kg/min", "");
  history("gap", run.gaps.map((y, pair) => line(y, `arms ${pair + 1} and ${pair + 2}`, ARM_COLOURS[pair])),
    "m", run.gaps.length ? "There is no trace." : "There is one arm.", [level(run.cell.gap)]);
  history("tracking", run.tracking.map((y, index) => line(y, "xyz"[index], ["#1c2430", "#12a594", "#c2298a"][index])),
    "mm", "The arms' states were not recorded.");
  history("grasps", run.grasps.map((y, arm) => ({
    x, y, name: `arm ${arm + 1}`, mode: "markers", marker: { size: 5, color: ARM_COLOURS[arm] },
  })), "mm", "Nothing was grasped.");
}

// x against time over one window, so that a long run costs no more than a short one.
function drawPaths(run, from, seek) {
  const { motion, lumps, cell } = run;
  const to = Math.min(from + PATH_WINDOW, motion.end);
  const times = [];
  for (let time = from; time <= to; time += Math.min(motion.step, 0.1)) times.push(time);
  const [low, high] = [cell.rail[0] - 0.5, cell.rail[1] + 0.3];
  const paths = Object.fromEntries(Object.entries(OUTCOME_COLOURS).map(([name, color]) => [
    name, { name, x: [], y: [], mode: "lines", hoverinfo: "skip", opacity: 0.55, line: { color, width: 1 } },
  ]));
  const grasps = { x: [], y: [], text: [], mode: "markers", showlegend: false, hoverinfo: "text", marker: { size: 7, color: "#1c2430" } };
  for (const lump of lumpsBetween(run.lumps, beltAt(run, from) - high, beltAt(run, to) - low)) {
    const path = paths[lumps.outcome[lump]];
    const grasped = lumps.grasped[lump] ?? Infinity;
    const until = Math.min(to, grasped);
    if (until < from) continue;
    for (let time = from; time < until + 0.25; time += 0.25) {
      path.x.push(Math.min(time, until));
      path.y.push(beltAt(run, Math.min(time, until)) - lumps.travel[lump]);
    }
    if (grasped <= to) {
      grasps.x.push(grasped);
      grasps.y.push(path.y.at(-1));
      grasps.text.push(`lump ${plain(lumps.id[lump])}, ${lumps.mass[lump]} kg`);
    }
    path.x.push(null);
    path.y.push(null);
  }
  const arms = motion.arms.map((pose, arm) => ({
    name: `arm ${arm + 1}`, x: times, y: times.map((time) => sampled(motion, pose[0], time)),
    mode: "lines", line: { color: ARM_COLOURS[arm], width: 2.2 },
  }));
  draw("paths", [...Object.values(paths), ...arms, grasps], {
    xaxis: axis("time, s", { range: [from, from + PATH_WINDOW], tickformat: "~f" }),
    yaxis: axis("x, m", { range: [low, high] }), shapes: cell.rail.map(level),
  });
  byId("paths").on("plotly_click", ({ points }) => seek(points[0].x));
}
