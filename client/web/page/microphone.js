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

// Until the function that it returns is called, `listener` gets onSamples(Float32Array, rate),
// onFlow(isFlowing) when sound starts or stops coming, and onLost(reason) if it is gone for good.
// Call it from a tap or a key press, or iOS keeps the audio suspended.
export async function openMicrophone(listener) {
  if (!navigator.mediaDevices) {
    throw new Error("The browser offers no microphone here. Trust the server's certificate first.");
  }
  const context = new AudioContext();
  let track;
  const release = () => {
    track?.stop();
    context.close();
  };
  try {
    await context.audioWorklet.addModule("worklet.js");
    // Processing meant for calls removes cues that the models rely on.
    const audio = { echoCancellation: false, noiseSuppression: false, autoGainControl: false };
    const stream = await navigator.mediaDevices.getUserMedia({ audio });
    [track] = stream.getAudioTracks();
    const mono = { channelCount: 1, channelCountMode: "explicit" };
    const tap = new AudioWorkletNode(context, "tap", mono);
    // The tap's output is silent, but Safari runs only nodes that lead to the speaker.
    context.createMediaStreamSource(stream).connect(tap).connect(context.destination);
    const stopWatching = watch(context, track, tap.port, listener);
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
function watch(context, track, port, { onSamples, onFlow, onLost }) {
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
  context.onstatechange = track.onmute = () => isLive() || report(false);
  track.onended = () => onLost(DISCONNECTED);
  const timer = setInterval(() => {
    if (++silentTicks > LOST_TICKS) return onLost(TAKEN_AWAY);
    if (silentTicks > SILENT_TICKS) report(false);
    if (!document.hidden) resume();
  }, TICK_MS);
  resume();
  return () => {
    clearInterval(timer);
    port.onmessage = context.onstatechange = track.onmute = track.onended = null;
  };
}
