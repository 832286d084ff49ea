// This shift's figures.

import { byId, element, fill, setText } from "./dom.js";
import { say } from "./words.js";

const LISTED_MISSES = 4;

const figure = (name, value, unit, note) =>
  element("div", name, element("span", "", say(`figure.${name}`)), element("b", "", value ?? "–", value && element("small", "", unit)), element("small", "", note));

const percent = (value) => value?.toFixed(1).replace("100.0", "100");

const weight = (kg) => (kg < 1000 ? `${kg.toFixed(kg < 10 ? 1 : 0)} kg` : `${(kg / 1000).toFixed(2)} t`);

function duration(seconds) {
  if (seconds < 60) return say("seconds", Math.floor(seconds));
  const minutes = Math.floor(seconds / 60);
  return minutes < 60 ? say("minutes", minutes) : say("hours", Math.floor(minutes / 60), minutes % 60);
}

function figures(f) {
  return [
    figure("removed", (f.sorted_kg / 1000).toFixed(f.sorted_kg < 1000 ? 3 : f.sorted_kg < 100_000 ? 2 : 1), "t", say("note.removed", f.sorted_lumps)),
    figure("rate", percent(f.rate_percent), "%", say("note.rate", weight(f.missed_kg))),
    figure("availability", percent(f.availability_percent), "%", say("note.availability", duration(f.lost_s))),
  ];
}

function misses(all) {
  const rest = all.length > LISTED_MISSES ? all.slice(LISTED_MISSES - 1) : [];
  const total = (key) => rest.reduce((sum, miss) => sum + miss[key], 0);
  const listed = rest.length ? [...all.slice(0, LISTED_MISSES - 1), { reason: "others", kg: total("kg"), lumps: total("lumps") }] : all;
  const heaviest = Math.max(...listed.map((miss) => miss.kg));
  return listed.map(({ reason, kg, lumps }) => {
    const row = element("li", "", element("span", "", say(`reason.${reason}`)), element("small", "", `${lumps} ×`), element("b", "", weight(kg)));
    row.style.setProperty("--share", `${(100 * kg) / heaviest}%`);
    return row;
  });
}

export function showShift(shift) {
  const f = shift?.figures;
  const nothing = (tag) => [element(tag, "empty", f ? say("no_misses") : shift?.problem ?? say("no_data"))];
  setText(byId("shift-times"), f ? `${shift.from.slice(11, 16)} – ${shift.to.slice(11, 16)}` : "");
  fill(byId("figures"), shift, () => (f ? figures(f) : nothing("p")));
  fill(byId("misses"), shift, () => (f?.misses.length ? misses(f.misses) : nothing("li")));
}
