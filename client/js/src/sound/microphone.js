// The microphone, at whatever rate the device prefers: not every browser will convert it.

import { AccessError, FarspeakError, SetupError } from "../errors.js";
import { missingFile } from "../transport/core.js";

/** @import { MicrophoneListener } from "../types.js" */

const BLOCKED =
  "The microphone is blocked. Allow it for this site (tap the icon beside the address) and try " +
  "again.";
/** @type {Record<string, string | undefined>} */
const EXPLANATIONS = {
  NotFoundError: "No microphone was found.",
  NotReadableError: "The microphone could not be started. Another app may be using it.",
};
const NOT_OFFERED =
  "There is no microphone here. A browser offers one on localhost, and over HTTPS with a " +
  "certificate that it trusts. In Node, give listen() a stream of samples as its source.";
const DISCONNECTED = "The microphone was disconnected.";
const TAKEN_AWAY =
  "Recording stopped, because a call, another app or the screen lock took the microphone.";
const NOT_STARTED =
  "The browser gives no sound. It starts audio only after a tap or a key press on the page.";
const TICK_MS = 1000;
// Counted in ticks, since a page that is frozen should get its chance when it wakes.
const SILENT_TICKS = 2, LOST_TICKS = 10;

/** @type {AudioContext | undefined} A worklet belongs to one, so it lasts as long as the page. */
let shared;
/** @type {Promise<void> | undefined} */
let loaded;
let userCount = 0; // a recording that was stopped while it started may overlap with the next

/** Loads the code that hears the microphone now, so that it can start while the page is offline. */
export async function prepareMicrophone() {
  if (!globalThis.AudioWorkletNode) return;
  const context = sharedContext();
  const url = new URL("./worklet.js", import.meta.url); // bundlers know this form
  await (loaded ??= context.audioWorklet.addModule(url).catch(() => {
    // A context remembers that the module failed.
    context.close();
    shared = loaded = undefined;
    throw missingFile(url);
  }));
  if (!userCount) context.suspend();
}

export function microphoneRate() {
  return sharedContext().sampleRate;
}

/**
 * Tells `listener` what is heard, until the function that it gives is called. Call it from a tap or
 * a key press, or iOS keeps the audio suspended.
 * @param {MicrophoneListener} listener
 * @param {MediaStream} [given] In place of the microphone. It stays its owner's to stop.
 * @returns {Promise<() => void>}
 */
export async function openMicrophone(listener, given) {
  const context = sharedContext();
  /** @type {(() => void)[]} */
  const undoings = [() => --userCount || context.suspend().catch(() => {})];
  const release = () => undoings.splice(0).reverse().forEach((undo) => undo());
  userCount++;
  context.resume().catch(() => {});
  try {
    await prepareMicrophone();
    // Processing meant for calls removes cues that the models rely on.
    const audio = { echoCancellation: false, noiseSuppression: false, autoGainControl: false };
    const stream = given ?? (await navigator.mediaDevices.getUserMedia({ audio }));
    const [track] = stream.getAudioTracks();
    if (!given) undoings.push(() => track.stop());
    const source = context.createMediaStreamSource(stream);
    const mono = /** @type {const} */ ({ channelCount: 1, channelCountMode: "explicit" });
    const tap = new AudioWorkletNode(context, "farspeak-tap", mono);
    // The tap's output is silent, but Safari runs only nodes that lead to the speaker.
    source.connect(tap).connect(context.destination);
    undoings.push(() => {
      source.disconnect();
      tap.disconnect();
      tap.port.postMessage("stop");
    });
    undoings.push(watch(context, track, tap.port, listener));
    return release;
  } catch (error) {
    release();
    throw explained(/** @type {Error} */ (error));
  }
}

function sharedContext() {
  if (!globalThis.AudioWorkletNode || !navigator.mediaDevices) throw new SetupError(NOT_OFFERED);
  return (shared ??= new AudioContext());
}

/** @param {Error} cause */
function explained(cause) {
  if (cause instanceof FarspeakError) return cause;
  if (cause.name === "NotAllowedError") return new AccessError(BLOCKED, { cause });
  const message = EXPLANATIONS[cause.name] ?? `The microphone failed: ${cause.message}`;
  return new SetupError(message, { cause });
}

/**
 * In an interruption WebKit mutes the track and puts the context in the state "interrupted". After
 * it, the context may be left "suspended" until the page resumes it. The track does not end.
 * @param {AudioContext} context
 * @param {MediaStreamTrack} track
 * @param {MessagePort} port
 * @param {MicrophoneListener} listener
 */
function watch(context, track, port, listener) {
  /** @type {boolean | undefined} */
  let wasFlowing;
  let silentTicks = 0, hasHeard = false;
  const isLive = () => context.state === "running" && !track.muted;
  const report = (/** @type {boolean} */ isFlowing) => {
    if (isFlowing !== wasFlowing) listener.onFlow((wasFlowing = isFlowing));
  };
  const resume = () => context.state === "running" || context.resume().catch(() => {});

  port.onmessage = ({ data }) => {
    if (track.muted) return; // it gives zeros
    [silentTicks, hasHeard] = [0, true];
    report(isLive());
    listener.onSamples(data, context.sampleRate);
  };
  const watching = new AbortController(), { signal } = watching;
  const onInterrupted = () => isLive() || report(false);
  context.addEventListener("statechange", onInterrupted, { signal });
  track.addEventListener("mute", onInterrupted, { signal });
  track.addEventListener("ended", () => listener.onLost(DISCONNECTED), { signal });
  const timer = setInterval(() => {
    if (track.readyState === "ended") return listener.onLost(DISCONNECTED); // stop() has no event
    if (++silentTicks > LOST_TICKS) return listener.onLost(hasHeard ? TAKEN_AWAY : NOT_STARTED);
    if (silentTicks > SILENT_TICKS) report(false);
    if (!document.hidden) resume();
  }, TICK_MS);
  resume();
  return () => {
    clearInterval(timer);
    watching.abort();
    port.onmessage = null;
  };
}
