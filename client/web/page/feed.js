// Feeds a session from the microphone's speech or from a file.

import { createEncoder } from "./encoder.js";
import { toIntegers } from "./samples.js";

const AHEAD_BYTES = 4 << 20;
const LONGEST_TURN_MS = 50;

// `sound` has read(fromSeconds, rate), which gives blocks of samples.
export async function feed(session, sound, fromSeconds) {
  const opened = await session.opened;
  if (!opened) return;
  const encoder = await createEncoder(session.server, opened, session.options.send);
  let turnStartMs = performance.now();
  for await (const samples of sound.read(fromSeconds, opened.front_end.sample_rate)) {
    if (session.isClosed) return;
    session.send(encoder.push(toIntegers(samples)));
    while (session.keptBytes > AHEAD_BYTES && !session.isClosed) await pause(100);
    if (performance.now() - turnStartMs > LONGEST_TURN_MS) {
      await letThePageDraw();
      turnStartMs = performance.now();
    }
    if (session.isClosed) return;
  }
  if (!session.isClosed) session.send(encoder.finish());
}

function pause(ms) {
  return new Promise((resolve) => setTimeout(resolve, ms));
}

// Not with a timer, which a hidden tab slows to one a second.
function letThePageDraw() {
  const { port1, port2 } = new MessageChannel();
  port2.postMessage(undefined);
  return new Promise((resolve) => (port1.onmessage = resolve)).then(() => port1.close());
}
