// The buttons, their confirmations and the password.

import { alarmRow } from "./alarms.js";
import { byId, element, fill, setText } from "./dom.js";
import { lookUp, say, translated } from "./words.js";

const QUESTION_LIFETIME = 30_000; // ms
const ANSWER_LIFETIME = 6000; // ms
const PATIENCE = 8000; // ms for an answer

let live = null;
let login = null; // the name and the password last only as long as this page
let question = null;
let afterLogin = null;
let answerTimer = 0;

async function post(path, body, credentials = login) {
  const headers = { "Content-Type": "application/json" };
  if (credentials) {
    const bytes = new TextEncoder().encode(`${credentials.name.replaceAll(":", " ")}:${credentials.password}`);
    headers.Authorization = `Basic ${btoa(String.fromCharCode(...bytes))}`;
  }
  try {
    const options = { method: "POST", headers, body: JSON.stringify(body), signal: AbortSignal.timeout(PATIENCE) };
    return await (await fetch(path, options)).json();
  } catch {
    return { success: false, reason: "no_answer" };
  }
}

const wordsOf = ({ reason, message }) => lookUp(`refusal.${reason}`) ?? translated(message);

async function send(name, path, details = {}) {
  const answer = await post(path, { stack: live?.status.stack, time: live?.status.time, ...details });
  if (["password", "wrong_password"].includes(answer.reason)) login = null;
  const verdict = answer.success ? "accepted" : answer.reason === "no_answer" ? "unanswered" : "refused";
  Object.assign(byId("answer"), { hidden: false, className: verdict, textContent: say(`answer.${verdict}`, name, wordsOf(answer)) });
  clearTimeout(answerTimer);
  answerTimer = setTimeout(() => (byId("answer").hidden = true), ANSWER_LIFETIME * (answer.success ? 0.5 : 2));
}

// A question is withdrawn as soon as the cell is no longer as it was when it was asked.
const situation = () => JSON.stringify([live?.status.stack, live?.status.state, live?.status.arms?.map((arm) => arm.in_service)]);

function ask(title, consequences, name, act) {
  question = { act, situation: situation(), until: performance.now() + QUESTION_LIFETIME };
  byId("question").textContent = title;
  byId("consequences").replaceChildren(...consequences.filter(Boolean));
  byId("confirm").textContent = name;
  byId("confirmation").showModal();
}

const paragraph = (key, className = "") => element("p", className, say(key));

function start() {
  const warning = [paragraph("ask.start_moves"), !live.cell.mock && paragraph("ask.nobody", "caution")];
  ask(say(live.cell.mock ? "ask.start_mock" : "ask.start"), warning, say("start"), () => send(say("start"), "api/start"));
}

// It acknowledges the alarms in this list, and none that comes while the list is being read.
function reset() {
  const { alarms, clock } = live.status;
  const shown = Math.max(0, ...alarms.map((alarm) => alarm.number));
  const list = element("ul", "alarms", ...alarms.map((alarm) => alarmRow(alarm, clock.slice(0, 10))));
  const removed = alarms.some((alarm) => alarm.must_be_removed) && paragraph("ask.removed", "caution");
  ask(say("ask.reset"), [list, removed, paragraph("ask.reset_moves_nothing")], say("reset"), () => send(say("reset"), "api/reset", { shown }));
}

function changeService(arm, action) {
  const moves = ["sorting", "stopping", ...(action === "out" ? ["ready"] : [])].includes(live.status.state);
  const consequence = paragraph(moves ? `ask.${action}_moves` : "ask.nothing_moves");
  ask(say(`ask.${action}`, arm), [consequence], say(action), () => send(say("arm", arm), `internal/${action}/${arm}`));
}

function askForPassword(then) {
  afterLogin = then;
  byId("password").value = byId("login-problem").textContent = "";
  byId("login").showModal();
}

async function logIn(event) {
  event.preventDefault();
  const credentials = { name: byId("name").value.trim(), password: byId("password").value };
  const answer = await post("internal/login", {}, credentials);
  byId("password").value = "";
  byId("login-problem").textContent = answer.success ? "" : wordsOf(answer);
  if (!answer.success || !byId("login").open) return;
  login = credentials;
  byId("login").close();
  afterLogin?.();
}

function onPress(button, act) {
  const attempt = () => {
    if (button.getAttribute("aria-disabled") === "true") return;
    if (live?.cell.access === "password" && !login) askForPassword(attempt);
    else act();
  };
  button.onclick = attempt;
  return button;
}

function objection(own) {
  if (!live) return "lost";
  if (live.cell.access === "watch_only") return "watch_only";
  return live.status.state ? own : "silent";
}

function showButton(name, cannot, hint) {
  byId(name).setAttribute("aria-disabled", Boolean(cannot));
  setText(byId(name).lastChild, say(cannot ? `cannot.${cannot}` : hint));
}

function armRow({ arm, in_service: inService, condition, cannot }) {
  const action = inService ? "out" : "in";
  const [swatch, button] = [element("i", ""), element("button", "", say(action))];
  swatch.style.background = inService ? ARM_COLOURS[arm - 1] : "";
  button.id = `arm-${arm}`;
  button.setAttribute("aria-disabled", Boolean(cannot));
  const words = element("div", "", element("b", "", say("arm", arm)), element("span", condition, say(`arm.${condition}`)));
  if (cannot) words.append(element("small", "", say(`cannot.${cannot}`)));
  return element("li", "", swatch, words, onPress(button, () => changeService(arm, action)));
}

export function showControls(now) {
  live = now;
  const { cannot, arms = [] } = live?.status ?? {};
  showButton("start", objection(cannot?.start), "hint.start");
  showButton("reset", objection(cannot?.reset), "hint.reset");
  // A stop is worth trying whatever the page knows.
  showButton("stop", objection("") === "watch_only" && "watch_only", objection("") ? "hint.stop_blind" : "hint.stop");
  const rows = arms.map((arm) => ({ ...arm, cannot: objection(arm.cannot) }));
  fill(byId("arms"), rows, () => (rows.length ? rows.map(armRow) : [element("li", "empty", say("no_data"))]));
  byId("lock").hidden = live?.cell.access !== "password";
  setText(byId("lock"), login ? say("lock", login.name).trim() : say("unlock"));
  if (question && (question.situation !== situation() || performance.now() > question.until)) closeQuestion();
}

function closeQuestion() {
  question = null;
  byId("confirmation").close();
}

onPress(byId("start"), start);
onPress(byId("stop"), () => send(say("stop"), "api/stop"));
onPress(byId("reset"), reset);
byId("cancel").onclick = byId("confirmation").oncancel = closeQuestion;
byId("confirm").onclick = ({ detail: taps }) => {
  if (taps > 1) return; // the second half of a double tap on whatever lay under this button
  const act = question?.act;
  closeQuestion();
  act?.();
};
byId("lock").onclick = () => (login ? (login = null) : askForPassword(null));
byId("login").onsubmit = logIn;
byId("cancel-login").onclick = () => byId("login").close();
byId("answer").onclick = () => (byId("answer").hidden = true);
