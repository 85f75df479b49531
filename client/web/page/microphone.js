// The microphone, at whatever rate the device prefers: not every browser will convert it.

const EXPLANATIONS = {
  NotAllowedError:
    "The microphone is blocked. Allow it for this site (tap the icon beside the address) and try " +
    "again, or open a file instead.",
  NotFoundError: "No microphone was found. Connect one, or open a file instead.",
  NotReadableError: "The microphone could not be started. Another app may be using it.",
};

// Calls onSamples(Float32Array, rate) until the function that it returns is called, and onLost()
// if the device goes away. Call it from a tap or a key press, or iOS keeps the audio suspended.
export async function openMicrophone(onSamples, onLost) {
  if (!navigator.mediaDevices) {
    throw new Error("The browser offers no microphone here. Trust the server's certificate first.");
  }
  const context = new AudioContext();
  try {
    await context.audioWorklet.addModule("worklet.js");
    // Processing meant for calls removes cues that the models rely on.
    const audio = { echoCancellation: false, noiseSuppression: false, autoGainControl: false };
    const stream = await navigator.mediaDevices.getUserMedia({ audio });
    const mono = { channelCount: 1, channelCountMode: "explicit" };
    const tap = new AudioWorkletNode(context, "tap", mono);
    tap.port.onmessage = ({ data }) => onSamples(data, context.sampleRate);
    // The tap's output is silent, but Safari runs only nodes that lead to the speaker.
    context.createMediaStreamSource(stream).connect(tap).connect(context.destination);
    await context.resume();
    for (const track of stream.getTracks()) track.onended = onLost;
    const awake = navigator.wakeLock?.request("screen").catch(() => {});
    return () => {
      tap.port.onmessage = null;
      for (const track of stream.getTracks()) track.stop();
      context.close();
      awake?.then((lock) => lock?.release());
    };
  } catch (error) {
    context.close();
    throw new Error(EXPLANATIONS[error.name] ?? `The microphone failed: ${error.message}`);
  }
}
