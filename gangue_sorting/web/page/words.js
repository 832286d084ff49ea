// The page's languages. words.json is shared with the reports.

const load = async (name) => (await fetch(`page/${name}.json`)).json();
const [shared, en, zh] = await Promise.all(["words", "en", "zh"].map(load));
const WORDS = { en: { ...shared.en, ...en }, zh: { ...shared.zh, ...zh } };

// A kiosk's browser may have no storage.
function remembered(choice) {
  try {
    if (choice) localStorage.setItem("language", choice);
    return localStorage.getItem("language");
  } catch {
    return null;
  }
}

const wishes = [new URLSearchParams(location.search).get("language"), remembered(), navigator.language.slice(0, 2), "en"];
export let language = wishes.find((wish) => Object.hasOwn(WORDS, wish));

export const lookUp = (key) => WORDS[language][key];

export function say(key, ...values) {
  return (lookUp(key) ?? WORDS.en[key] ?? key.split(".").at(-1)).replace(/\{(\d)\}/g, (_, index) => values[index]);
}

// The cell speaks English. Its usual sentences are translated by pattern, and any other stays as it is.
export function translated(text) {
  for (const [pattern, replacement] of lookUp("sentences") ?? []) {
    const whole = new RegExp(`^${pattern}$`, "s");
    if (whole.test(text)) return text.replace(whole, replacement);
  }
  return text;
}

export function showLanguage(choice) {
  if (choice) remembered((language = choice));
  document.documentElement.lang = language === "zh" ? "zh-Hans" : "en";
  for (const each of document.querySelectorAll("[data-text]")) each.textContent = say(each.dataset.text);
  for (const each of document.querySelectorAll("[data-label]")) each.setAttribute("aria-label", say(each.dataset.label));
}
