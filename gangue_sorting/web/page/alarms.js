// The state, the alarms and the warnings.

import { byId, element, fill, setText } from "./dom.js";
import { lookUp, say, translated } from "./words.js";

const sentence = (text) => text.charAt(0).toUpperCase() + text.slice(1);
const remedyOf = (alarm) => (lookUp(`remedy.${alarm.code}`) ?? alarm.remedy).replaceAll("`", "");
const titleOf = (alarm) => say("alarm_title", say(`alarm.${alarm.code}`), translated(alarm.source));

// With the date, unless it is today's.
const timeOf = ({ clock }, today) => clock.slice(clock.startsWith(today) ? 11 : 5, 19).replace("T", " ");

export function alarmRow(alarm, today) {
  const condition = alarm.active ? "active" : "gone";
  return element(
    "li", condition,
    element("time", "", timeOf(alarm, today)),
    element("div", "what", element("b", "", titleOf(alarm)), element("span", "", sentence(translated(alarm.cause)))),
    element("span", "remedy", remedyOf(alarm)),
    element("span", "condition", say(`condition.${condition}`)),
  );
}

function explanation(state, status) {
  if (!status?.state) return [say(`headline.${state}`), say(`detail.${state}`)];
  const { fault, waiting_for: missing, last_request: request } = status;
  if (missing.length) return [say("headline.waiting"), missing.join(", ")];
  if (status.resetting && state === "fault") return [say("headline.resetting"), ""];
  if (state === "fault" && fault) return [titleOf(fault), remedyOf(fault)];
  if (["hold", "suspend"].includes(request) && state !== "paused") return [say(`headline.${request}`), say("detail.plc")];
  if (["homing", "paused"].includes(state)) return [say(`headline.${state}`), say(status.starting ? "detail.starting" : "detail.not_starting")];
  const working = status.arms.filter((arm) => arm.in_service).length;
  const detail = status.warnings.length ? say("detail.warnings") : say("detail.arms", working, status.arms.length);
  return [say(`headline.${state}`), detail];
}

// `state` is the cell's, or else connecting, lost or silent.
export function showState(state, status) {
  const [headline, detail] = explanation(state, status);
  document.body.dataset.state = state;
  document.title = `${say(`state.${state}`)} · ${say("title")}`;
  setText(byId("state"), say(`state.${state}`));
  setText(byId("headline"), headline);
  setText(byId("detail"), detail);
  setText(byId("clock"), status?.clock.slice(11, 19) ?? "");

  const [alarms, warnings, today] = [status?.alarms ?? [], status?.warnings ?? [], status?.clock.slice(0, 10)];
  byId("alarms-card").hidden = !alarms.length && !warnings.length;
  fill(byId("alarms"), [alarms, today], () => alarms.map((alarm) => alarmRow(alarm, today)));
  fill(byId("warnings"), warnings, () => warnings.map(({ source, text }) =>
    element("li", "", element("b", "", say("warning")), element("span", "", `${translated(source)}: ${translated(text)}`))));
}
