// Keeps the screen on, since a locked phone takes the microphone away.

let isWanted = false;
const locks = [];

// Call it within the tap, before any await: WebKit grants a first lock only to a user's gesture.
export function stayAwake(isNeeded) {
  if (isNeeded === isWanted) return;
  isWanted = isNeeded;
  if (isWanted) ask();
  else for (const lock of locks.splice(0)) lock?.then((granted) => granted?.release());
}

function ask() {
  if (!isWanted || document.hidden) return;
  locks.push(navigator.wakeLock?.request("screen").catch(() => {}));
}

// Every browser drops the lock when the page is hidden.
document.addEventListener("visibilitychange", ask);
