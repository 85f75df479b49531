// Keeps the screen on until `ended`, since a locked phone takes the microphone away.
//
// Call it within the tap, before any await: WebKit grants a first lock only to a user's gesture.
// Every browser drops the lock when the page is hidden, so it is asked for again on return.
export async function stayAwake(ended) {
  const locks = [];
  const ask = () => {
    if (!document.hidden) locks.push(navigator.wakeLock?.request("screen").catch(() => {}));
  };
  ask();
  document.addEventListener("visibilitychange", ask);
  await ended;
  document.removeEventListener("visibilitychange", ask);
  for (const lock of locks) (await lock)?.release();
}
