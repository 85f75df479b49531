// The microphone, at whatever rate the device prefers: not every browser will convert it.

const EXPLANATIONS = {
  NotAllowedError:
    "The microphone is blocked. Allow it for this site (tap the icon beside the address) and try " +
    "again, or open a file instead.",
  NotFoundError: "No microphone was found. Connect one, or open a file instead.",
  NotReadableError: "The microphone could not be started. Another app may be using it.",
};

const DISCONNECTED = "The microphone was disconnected.";
const TAKEN_AWAY =
  "Recording stopped, because a call, another app or the screen lock took the microphone. " +
  "Tap Talk to go on.";
const TICK_MS = 1000;
// Counted in ticks, since a page that is frozen should get its chance when it wakes.
const SILENT_TICKS = 2, LOST_TICKS = 10;

let context;
let userCount = 0; // a recording that was stopped while it started may overlap with the next

// Fetches the worklet now, so that a recording can start while the server is out of reach. A
// worklet belongs to one context, which therefore lasts as long as the page.
export async function prepareMicrophone() {
  if (context || !window.AudioWorkletNode) return;
  const fresh = new AudioContext();
  try {
    await fresh.audioWorklet.addModule("worklet.js");
  } catch (error) {
    fresh.close();
    throw error;
  }
  context = fresh;
  context.suspend();
}

// Until the function that it returns is called, `listener` gets onSamples(Float32Array, rate),
// onFlow(isFlowing) when sound starts or stops coming, and onLost(reason) if it is gone for good.
// Call it from a tap or a key press, or iOS keeps the audio suspended.
export async function openMicrophone(listener) {
  if (!navigator.mediaDevices || !context) {
    throw new Error("The browser offers no microphone here. Trust the server's certificate first.");
  }
  userCount++;
  context.resume().catch(() => {});
  let track, source, tap;
  const release = () => {
    track?.stop();
    source?.disconnect();
    tap?.disconnect();
    tap?.port.postMessage("stop");
    if (--userCount === 0) context.suspend();
  };
  try {
    // Processing meant for calls removes cues that the models rely on.
    const audio = { echoCancellation: false, noiseSuppression: false, autoGainControl: false };
    const stream = await navigator.mediaDevices.getUserMedia({ audio });
    [track] = stream.getAudioTracks();
    const mono = { channelCount: 1, channelCountMode: "explicit" };
    tap = new AudioWorkletNode(context, "tap", mono);
    source = context.createMediaStreamSource(stream);
    // The tap's output is silent, but Safari runs only nodes that lead to the speaker.
    source.connect(tap).connect(context.destination);
    const stopWatching = watch(track, tap.port, listener);
    return () => {
      stopWatching();
      release();
    };
  } catch (error) {
    release();
    throw new Error(EXPLANATIONS[error.name] ?? `The microphone failed: ${error.message}`);
  }
}

// In an interruption WebKit mutes the track and puts the context in the state "interrupted". After
// it, the context may be left "suspended" until the page resumes it. The track does not end.
function watch(track, port, { onSamples, onFlow, onLost }) {
  let wasFlowing, silentTicks = 0;
  const isLive = () => context.state === "running" && !track.muted;
  const report = (isFlowing) => {
    if (isFlowing !== wasFlowing) onFlow((wasFlowing = isFlowing));
  };
  const resume = () => context.state === "running" || context.resume().catch(() => {});

  port.onmessage = ({ data }) => {
    if (track.muted) return; // it gives zeros
    silentTicks = 0;
    report(isLive());
    onSamples(data, context.sampleRate);
  };
  const onInterrupted = (track.onmute = () => isLive() || report(false));
  context.addEventListener("statechange", onInterrupted);
  track.onended = () => onLost(DISCONNECTED);
  const timer = setInterval(() => {
    if (++silentTicks > LOST_TICKS) return onLost(TAKEN_AWAY);
    if (silentTicks > SILENT_TICKS) report(false);
    if (!document.hidden) resume();
  }, TICK_MS);
  resume();
  return () => {
    clearInterval(timer);
    context.removeEventListener("statechange", onInterrupted);
    port.onmessage = track.onmute = track.onended = null;
  };
}
