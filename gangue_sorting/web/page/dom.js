// Whatever the cell says only ever becomes text, never markup.

export const byId = (id) => document.getElementById(id);

export function element(tag, className, ...content) {
  const made = Object.assign(document.createElement(tag), { className });
  made.append(...content.filter(Boolean));
  return made;
}

export function setText(target, text) {
  if (target.textContent !== text) target.textContent = text;
}

const drawnFrom = new WeakMap();

// Only when `data` has changed: a button that is replaced under a finger loses its press.
export function fill(target, data, children) {
  const key = JSON.stringify([document.documentElement.lang, data]);
  if (drawnFrom.get(target) === key) return;
  drawnFrom.set(target, key);
  target.replaceChildren(...children());
}
