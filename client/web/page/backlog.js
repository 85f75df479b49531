// The list of files and stopped recordings that have yet to become text.

import { clock } from "./times.js";

// Speech is usually text a moment after Stop, and its row would only flash.
const PATIENCE_MS = 2000;
const ARE_YOU_SURE = "Discard this speech? It has no final text yet, and cannot be brought back.";

const $ = (selector) => document.querySelector(selector);

export class Backlog {
  #rows = new Map(); // by recording
  #onRetry;

  constructor(onRetry) {
    this.#onRetry = onRetry;
  }

  render(queue) {
    const listed = queue.recordings.filter(({ sound }) => sound.isEnded);
    for (const [recording, row] of this.#rows) {
      if (listed.includes(recording)) continue;
      row.remove();
      this.#rows.delete(recording);
    }
    for (const recording of listed) {
      const row = this.#rows.get(recording) ?? this.#addRow(recording);
      const isBeingRead = recording === queue.current && !recording.outage;
      if (recording.isFile || !isBeingRead) row.hidden = false;
      row.querySelector("span").textContent = describe(recording, isBeingRead);
      row.querySelector(".retry").hidden = !recording.hasFailed;
    }
  }

  #addRow(recording) {
    const row = $("#row").content.firstElementChild.cloneNode(true);
    setTimeout(() => (row.hidden = false), PATIENCE_MS);
    row.querySelector(".retry").onclick = () => this.#onRetry(recording);
    const drop = row.querySelector(".drop");
    drop.textContent = recording.isFile ? "Cancel" : "Discard";
    drop.onclick = ({ detail: tapCount }) => {
      if (recording.isFile) {
        // By a second tap, the next row has moved under the finger.
        if (tapCount < 2) recording.abandon("it was cancelled");
      } else if (confirm(ARE_YOU_SURE) && !recording.isDone) {
        recording.abandon("the speech was discarded");
      }
    };
    $("#backlog").append(row);
    this.#rows.set(recording, row);
    return row;
  }
}

function describe({ isFile, name, sound, readSeconds, unreadSeconds, hasFailed }, isBeingRead) {
  if (!isFile) {
    const state = hasFailed ? "could not be read" : isBeingRead ? "is being read" : "is waiting";
    return `${clock(Math.ceil(unreadSeconds))} of speech ${state}`;
  }
  if (!sound.seconds) return `${name} ${isBeingRead ? "is being opened" : "is waiting"}`;
  return `${name}: ${clock(readSeconds)} of ${clock(sound.seconds)}`;
}
