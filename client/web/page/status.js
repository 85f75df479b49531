// Says what the page is doing, and what becomes of speech that the server cannot take now.

import { tell } from "./messages.js";

const FLASH_MS = 1500;
const KEPT = "What you say is kept on this device, and becomes text when the server is back.";
const UNSTORED = "The browser will not store speech, so keep this page open until it is text.";

const element = document.querySelector("#status");
const told = {};
let usual = element.textContent, flashed, flashTimer;

// `activity` is the microphone's, if that is on.
export function showStatus({ server, current, recordings }, activity) {
  if (activity === "Interrupted") show(activity, "waiting");
  else if (!server) show("Not connected", "waiting");
  else if (current?.outage) show("Reconnecting", "waiting");
  else if (activity) show(activity, activity === "Listening" ? "live" : "idle");
  else show(!current ? "Ready" : current.isFile ? "Reading the file" : "Finishing", "idle");

  const promise = current?.isFile ? "The file will be read when the server is back." : KEPT;
  tellOnce(current?.outage && `${current.outage}. ${promise}`, "outage");
  const isUnstored = recordings.some(({ isFile, sound }) => !isFile && !sound.isStored);
  tellOnce(isUnstored && UNSTORED, "unstored");
}

export function flashStatus(text) {
  clearTimeout(flashTimer);
  flashed = text;
  if (text) flashTimer = setTimeout(flashStatus, FLASH_MS);
  write();
}

function show(text, state) {
  if (text !== usual) flashed = undefined;
  usual = text;
  element.dataset.state = state;
  write();
}

function write() {
  // Writing the same text again would have a screen reader repeat it.
  if (element.textContent !== (flashed ?? usual)) element.textContent = flashed ?? usual;
}

// Once, so that it can be dismissed while it holds.
function tellOnce(text, topic) {
  if (Boolean(text) !== Boolean(told[topic])) tell((told[topic] = text), topic);
}
