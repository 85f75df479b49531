// What the page has to tell. One message never pushes out another, which may not have been read.

const $ = (selector) => document.querySelector(selector);
const shown = new Map(); // by topic

// It replaces the last message on its topic. With no text, it withdraws that.
export function tell(text, topic = text) {
  if (text) shown.set(topic, text);
  else shown.delete(topic);
  draw();
}

export function dismiss() {
  shown.clear();
  draw();
}

function draw() {
  const message = $("#message"), lines = [...shown.values()].map((text) => `${text}\n`);
  // Writing the same text again would have a screen reader repeat it.
  if (message.textContent === lines.join("")) return;
  const span = (textContent) => Object.assign(document.createElement("span"), { textContent });
  message.replaceChildren(...lines.map(span));
  $("#dismiss").hidden = !lines.length;
  $("#notice").classList.toggle("unseen", !lines.length);
  message.scrollTop = lines.length > 1 ? message.lastChild.offsetTop : 0;
}
