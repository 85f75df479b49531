// The unfinished recordings of all the browser's tabs, and how far each has got.
//
// A tab holds a lock on each of its own. The browser frees that when the tab goes, however it goes,
// so an entry whose lock is free is for another tab to finish, and only one can take it.

import { keysFrom, load, save, watch } from "./storage.js";

const PREFIX = "farspeak.recording.";

const releases = new Map(); // for the locks of this tab, by id
let lastMs = 0;

// Ids sort by age.
export function newId() {
  lastMs = Math.max(Date.now(), lastMs + 1);
  return `${lastMs}.${crypto.getRandomValues(new Uint32Array(1))}`;
}

export function entries() {
  return keysFrom(PREFIX).map((key) => load(key)).filter(Boolean);
}

export function watchEntries(onChange) {
  watch(PREFIX, onChange);
}

export function write(entry) {
  return save(PREFIX + entry.id, entry);
}

export function remove(id) {
  save(PREFIX + id, undefined);
  releases.get(id)?.();
  releases.delete(id);
}

// Gives whether this tab got the lock.
export function claim(id) {
  return new Promise((resolve, reject) => {
    navigator.locks.request(PREFIX + id, { ifAvailable: true }, (lock) => {
      resolve(Boolean(lock));
      return lock && new Promise((release) => releases.set(id, release));
    }).catch(reject);
  }).catch(() => false);
}

// Gives the entry if its tab is gone, and makes it this tab's.
export async function adopt(id) {
  if (!(await claim(id))) return undefined;
  return load(PREFIX + id) ?? remove(id);
}
