// Ties the page's controls to a session.

import { LevelMeter, showRate } from "./meters.js";
import { OptionsForm } from "./options.js";
import { Server, TokenError } from "./server.js";
import { Session } from "./session.js";
import { FileSource, MicrophoneSource } from "./sources.js";
import { Transcript } from "./transcript.js";

const UNAUTHENTICATED = 16;
const LISTING_RETRY_MS = 2000;

const $ = (selector) => document.querySelector(selector);
const transcript = new Transcript($("#scroller"), $("#finals"), $("#partial"));
const options = new OptionsForm($("#options"));
const level = new LevelMeter($("#level"));

let server;
// While a session runs: {session, source, activity, isOffline}.
let job;

function tell(message = "") {
  $("#message").textContent = message;
}

function render() {
  const isRecording = job?.activity === "Listening";
  document.body.classList.toggle("busy", Boolean(job));
  document.body.classList.toggle("recording", isRecording);
  $("#talk").disabled = !server;
  $("#talk span").textContent = !job ? "Talk" : isRecording ? "Stop" : "Cancel";
  $("#choose").disabled = $("#options fieldset").disabled = !server || Boolean(job);
  for (const tool of document.querySelectorAll(".tools button")) tool.disabled = !transcript.text;
  if (!isRecording) level.reset();

  if (!server) showStatus("Not connected", "waiting");
  else if (job?.isOffline) showStatus("Reconnecting", "waiting");
  else showStatus(job?.activity ?? "Ready", isRecording ? "live" : "idle");
}

function showStatus(text, state) {
  // Writing the same text again would have a screen reader repeat it.
  if ($("#status").textContent !== text) $("#status").textContent = text;
  $("#status").dataset.state = state;
}

async function connect() {
  const token = sessionStorage.getItem("token") ?? "";
  try {
    server = await Server.connect(token);
    options.offer(server.models);
    $("#login").hidden = true;
    tell();
  } catch (error) {
    if (error instanceof TokenError) return askForToken(token && "That token was not accepted.");
    tell("The server cannot be reached. Trying again.");
    setTimeout(connect, LISTING_RETRY_MS);
  }
  render();
}

function askForToken(message) {
  server = undefined;
  tell(message);
  render();
  $("#login").hidden = false;
  $("#login input").focus();
}

async function recognise(activity, extraOptions, makeSource) {
  tell();
  const session = new Session(server, { ...options.value, ...extraOptions }, {
    onConnection(isUp, reason = "The connection was lost") {
      if (isUp && job.isOffline) tell();
      if (!isUp && !job.isOffline) tell(`${reason}. Nothing is lost: the words will catch up.`);
      job.isOffline = !isUp;
      render();
    },
    onPartial: (text) => transcript.showPartial(text),
    onFinal(segments) {
      transcript.addFinal(segments);
      render();
    },
    onNotice: tell,
  });
  job = { session, source: makeSource(session), activity };
  job.source.run().catch((error) => session.close(error));
  showRate($("#rate"), session);
  render();

  const error = await session.ended;
  if (error || job.isOffline) tell(error?.message);
  job = undefined;
  transcript.showPartial("");
  if (error?.code === UNAUTHENTICATED) askForToken(error.message);
  render();
}

function listen() {
  recognise("Listening", {}, (session) => new MicrophoneSource(session, {
    onSamples: (samples) => level.show(samples),
    onStopped(reason) {
      if (reason) tell(reason);
      job.activity = "Finishing";
      render();
    },
  }));
}

function read(file) {
  if (!file || !server) return;
  if (job) return tell("Stop first, then open the file.");
  recognise("Reading the file", { bulk: true }, (session) => new FileSource(session, file));
}

$("#talk").onclick = () => {
  if (!job) listen();
  else if (job.activity === "Listening") job.source.stop();
  else job.session.close();
};

$("#choose").onclick = () => $("#file").click();
$("#file").onchange = ({ target }) => {
  read(target.files[0]);
  target.value = "";
};
document.ondragover = document.ondragleave = document.ondrop = (event) => {
  if (!event.dataTransfer.types.includes("Files")) return;
  event.preventDefault();
  document.body.classList.toggle("dropping", event.type === "dragover");
  if (event.type === "drop") read(event.dataTransfer.files[0]);
};

$("#copy").onclick = async () => {
  try {
    await navigator.clipboard.writeText(transcript.text);
    showStatus("Copied", $("#status").dataset.state);
    setTimeout(render, 1500);
  } catch {
    getSelection().selectAllChildren($("#finals"));
    tell("The browser would not copy. The text is selected, so that you can.");
  }
};
$("#download").onclick = () => {
  const file = new Blob([transcript.text], { type: "text/plain;charset=utf-8" });
  const link = Object.assign(document.createElement("a"), { download: "transcript.txt" });
  link.href = URL.createObjectURL(file);
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60000);
};
$("#clear").onclick = () => {
  transcript.clear();
  render();
  $("#talk").focus();
};

$("#login").onsubmit = async (event) => {
  event.preventDefault();
  sessionStorage.setItem("token", $("#login input").value.trim());
  await connect();
  $("#talk").focus();
};

// The QR code carries the token after the #, which browsers never send. Take it out of the history.
const linkedToken = new URLSearchParams(location.hash.slice(1)).get("token");
if (linkedToken) {
  sessionStorage.setItem("token", linkedToken);
  history.replaceState(null, "", location.pathname);
}
connect();
