// Everything reaches the page as text through these, and never as markup.

export const VERDICTS = {
  pass: { word: "PASS", icon: "tick", sign: "✓" },
  fail: { word: "FAIL", icon: "cross", sign: "✕" },
  error: { word: "BENCH ERROR", icon: "alert", sign: "!" },
  aborted: { word: "STOPPED", icon: "square", sign: "■" },
};

export function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

export function row(className, ...cells) {
  return element("tr", { className }, ...cells.map((cell) => element("td", {}, cell)));
}

export function write(target, text) {
  if (target.textContent !== text) target.textContent = text;
}

export function note(target, text) {
  write(target, text);
  target.hidden = !text;
}

export function sentence(text) {
  return text.replace(/^[a-z](?![a-z]*[_\d])/, (first) => first.toUpperCase());
}

const filled = new WeakMap();

// Rebuilding what has not changed would swallow a click, or a selection.
export function fill(target, items, make) {
  const key = JSON.stringify(items);
  if (filled.get(target) === key) return;
  filled.set(target, key);
  target.replaceChildren(...items.map(make));
}
