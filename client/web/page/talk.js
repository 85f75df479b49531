// The big button, which only ever starts and stops the microphone. Nothing is lost by tapping it.

import { openMicrophone } from "./farspeak/index.js";
import { LevelMeter } from "./meters.js";
import { tell } from "./messages.js";

// The second half of a double tap would undo the first.
const REST_MS = 500;
// That is 230 MB of sound.
const MAX_UNREAD_SECONDS = 2 * 3600;
const TOO_MUCH = "Two hours of speech wait for the server, so recording stopped. It is all kept.";

const $ = (selector) => document.querySelector(selector);

export class TalkButton {
  // While the microphone is on: its recording, and Starting, Listening or Interrupted.
  recording;
  activity;
  #button = $("#talk");
  #level = new LevelMeter($("#level"));
  #release;
  #onChange;

  constructor(newRecording, onChange) {
    this.#onChange = onChange;
    this.#button.onclick = () => {
      if (this.#button.hasAttribute("aria-disabled")) return;
      this.#button.setAttribute("aria-disabled", true);
      setTimeout(() => this.#button.removeAttribute("aria-disabled"), REST_MS);
      if (this.recording) this.stop();
      else this.#start(newRecording());
    };
    addEventListener("pagehide", () => this.stop());
  }

  render(canStart) {
    this.#button.disabled = !canStart && !this.recording;
    $("#talk span").textContent = this.recording ? "Stop" : "Talk";
    document.body.classList.toggle("talking", Boolean(this.recording));
    document.body.classList.toggle("recording", this.activity === "Listening");
    if (this.activity !== "Listening") this.#level.reset();
  }

  stop(reason) {
    const { recording } = this;
    if (!recording) return;
    this.#release?.();
    this.recording = this.#release = undefined;
    recording.sound.end();
    if (!recording.sound.seconds) recording.discard();
    tell(reason);
    this.#enter(undefined);
  }

  async #start(recording) {
    this.recording = recording;
    this.#enter("Starting");
    try {
      const release = await openMicrophone({
        onSamples: (samples, rate) => this.#hear(recording, samples, rate),
        onFlow: (isFlowing) => this.#enter(isFlowing ? "Listening" : "Interrupted"),
        onLost: (reason) => this.stop(`${reason} Tap Talk to go on.`),
      });
      if (this.recording === recording) this.#release = release;
      else release();
    } catch (error) {
      if (this.recording === recording) this.stop(`${error.message} You can open a file instead.`);
    }
  }

  #hear(recording, samples, rate) {
    const isFirst = !recording.sound.seconds;
    recording.sound.push(samples, rate);
    if (isFirst) recording.save();
    this.#level.show(samples);
    if (recording.unreadSeconds > MAX_UNREAD_SECONDS) this.stop(TOO_MUCH);
  }

  #enter(activity) {
    this.activity = activity;
    this.#onChange();
  }
}
