// The reports of a shift, a day or a week, and the evidence for each bad pick and fault.

import { byId, element } from "./dom.js";
import { language, lookUp, say } from "./words.js";

let [kind, at, overview, asked] = ["shift", null, null, 0];

function open(button, address) {
  for (const each of byId("evidence-card").querySelectorAll("button")) each.setAttribute("aria-pressed", each === button);
  // Not by `src`, which would fill the browser's history.
  byId("document").contentWindow.location.replace(new URL(address, location.href));
}

function evidenceRow({ id, clock, kind: what, arm, mass_kg: mass, code }) {
  const about = [lookUp(`alarm.${code}`), arm && say("arm", arm), mass && `${mass.toFixed(1)} kg`].filter(Boolean).join(", ");
  const button = element("button", "", element("b", "", say(`evidence.${what}`)), element("time", "", clock.slice(5)), element("small", "", about));
  button.onclick = () => {
    open(button, `evidence/${id}?language=${language}`);
  };
  return element("li", "", button);
}

export async function showReports() {
  const [turn, query] = [++asked, new URLSearchParams({ period: kind, language, ...(at && { at }) })];
  const answer = await fetch(`internal/overview?${query}`).then((response) => response.json()).catch(() => ({}));
  if (turn !== asked) return;
  overview = answer.figures ? answer : null;
  for (const button of byId("periods").children) button.setAttribute("aria-pressed", button.value === kind);
  byId("earlier").disabled = byId("print").disabled = byId("document").hidden = byId("csv").hidden = !overview;
  byId("later").disabled = !overview || overview.is_latest;
  if (!overview) {
    byId("period").textContent = answer.message ?? say("cannot.lost");
    return byId("evidence").replaceChildren();
  }
  const { from, to, evidence, start } = overview;
  query.set("at", start);
  byId("period").textContent = `${from.slice(0, 16)} – ${to.slice(from.slice(0, 10) === to.slice(0, 10) ? 11 : 5, 16)}`;
  byId("csv").href = `report.csv?${query}`;
  byId("evidence").replaceChildren(...(evidence.length ? evidence.map(evidenceRow) : [element("li", "empty", say("no_evidence"))]));
  if (overview.has_more) byId("evidence").append(element("li", "empty", say("more_evidence")));
  open(byId("show-report"), `report.html?${query}`);
}

function choose(period, moment) {
  [kind, at] = [period, moment];
  showReports();
}

for (const button of byId("periods").children) button.onclick = () => choose(button.value, overview?.is_latest ? null : at);
byId("earlier").onclick = () => choose(kind, overview.start - 1);
byId("later").onclick = () => choose(kind, overview.end);
byId("show-report").onclick = showReports;
byId("print").onclick = () => byId("document").contentWindow.print();
// As tall as its content, so that a finger scrolls one page and not two.
byId("document").onload = ({ target }) => {
  const body = target.contentDocument?.documentElement;
  if (body) new ResizeObserver(() => (target.style.height = `${body.offsetHeight + 2}px`)).observe(body);
};
