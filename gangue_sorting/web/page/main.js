// Wires the page.

import { showState } from "./alarms.js";
import { showBelt } from "./belt.js";
import { showControls } from "./controls.js";
import { byId, setText } from "./dom.js";
import { keepLink } from "./link.js";
import { showReports } from "./reports.js";
import { showShift } from "./shift.js";
import { language, showLanguage } from "./words.js";

let [live, withoutLink] = [null, "connecting"];

function show() {
  showState(live ? live.status.state ?? "silent" : withoutLink, live?.status);
  showControls(live);
  showBelt(live);
  showShift(live?.shift);
  if (!live) return;
  byId("mock").hidden = !live.cell.mock;
  setText(byId("namespace"), live.cell.namespace.slice(1));
}

function showView(view) {
  document.body.dataset.view = view;
  for (const each of ["live", "reports"]) byId(`show-${each}`).setAttribute("aria-pressed", each === view);
  if (view === "reports") showReports();
  show();
}

byId("show-live").onclick = () => showView("live");
byId("show-reports").onclick = () => showView("reports");
byId("language").onclick = () => {
  showLanguage(language === "en" ? "zh" : "en");
  showView(document.body.dataset.view);
};
// A phone that wakes would otherwise show what it knew when it fell asleep, as its timers slept too.
document.addEventListener("visibilitychange", () => {
  [live, withoutLink] = [null, "connecting"];
  show();
});

showLanguage();
showView("live");
keepLink((update) => {
  [live, withoutLink] = [update, "lost"];
  show();
});
