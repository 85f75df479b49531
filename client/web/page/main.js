// Ties the page's controls to a session.

import { stayAwake } from "./awake.js";
import { LevelMeter, showRate } from "./meters.js";
import { OptionsForm } from "./options.js";
import { Server, TokenError } from "./server.js";
import { Session } from "./session.js";
import { FileSource, MicrophoneSource } from "./sources.js";
import { token } from "./token.js";
import { connectTools, renderTools } from "./tools.js";
import { Transcript } from "./transcript.js";

const UNAUTHENTICATED = 16;
const LISTING_RETRY_MS = 2000;
const MICROPHONE_ACTIVITIES = ["Starting", "Listening", "Interrupted"];
const WRONG_TOKEN = "That token was not accepted.";
const NO_CORE =
  "This browser will not run WebAssembly here (Safari does from version 16, outside Lockdown " +
  "Mode), so the page sends audio instead of features.";

const $ = (selector) => document.querySelector(selector);
const options = new OptionsForm($("#options"), render);
const level = new LevelMeter($("#level"));
const transcript = new Transcript((isStored) => {
  if (wasStored && !isStored) tell("The browser will not store the text. Copy it before you go.");
  wasStored = isStored;
  renderTools(transcript);
});

let wasStored = true;
let server;
// While a session runs: {session, source, activity, isOffline}.
let job;

function tell(message = "") {
  $("#message").textContent = message;
  $("#dismiss").hidden = !message;
  $("#notice").classList.toggle("unseen", !message);
}

function render() {
  const isHearing = job?.activity === "Listening";
  const hasMicrophone = MICROPHONE_ACTIVITIES.includes(job?.activity);
  document.body.classList.toggle("busy", Boolean(job));
  document.body.classList.toggle("recording", isHearing);
  $("#talk").disabled = $("#toggle").disabled = !server;
  $("#talk span").textContent = !job ? "Talk" : hasMicrophone ? "Stop" : "Cancel";
  $("#choose").disabled = options.disabled = !server || Boolean(job);
  $("#summary").textContent = options.chosen?.summary ?? "";
  $("#paper").lang = options.chosen?.textLanguage ?? "";
  if (!isHearing) level.reset();

  if (!server) showStatus("Not connected", "waiting");
  else if (job?.activity === "Interrupted") showStatus(job.activity, "waiting");
  else if (job?.isOffline) showStatus("Reconnecting", "waiting");
  else showStatus(job?.activity ?? "Ready", isHearing ? "live" : "idle");
}

function showStatus(text, state) {
  // Writing the same text again would have a screen reader repeat it.
  if ($("#status").textContent !== text) $("#status").textContent = text;
  $("#status").dataset.state = state;
}

function showSettings(isShown) {
  $("#toggle").setAttribute("aria-expanded", isShown);
  $("#options").hidden = !isShown;
}

async function connect() {
  try {
    server = await Server.connect(token.value);
  } catch (error) {
    if (error instanceof TokenError) return askForToken(token.value && WRONG_TOKEN);
    tell("The server cannot be reached. Trying again.");
    setTimeout(connect, LISTING_RETRY_MS);
    return render();
  }
  tell([...options.offer(server), ...(server.core ? [] : [NO_CORE])].join("\n"));
  $("#login").hidden = true;
  $("#remember").checked = token.isKept;
  $("#remember").parentNode.hidden = !token.value;
  render();
}

function askForToken(message) {
  server = undefined;
  tell(message);
  showSettings(false);
  render();
  $("#login").hidden = false;
  $("#login input").focus();
}

async function recognise(activity, extraOptions, makeSource) {
  const { options: chosen, flows, hasFirstPass } = options.chosen;
  tell();
  showSettings(false);
  transcript.begin(flows);
  const session = new Session(server, { ...chosen, ...extraOptions }, {
    onConnection(isUp, reason = "The connection was lost") {
      if (isUp && job.isOffline) tell();
      if (!isUp && !job.isOffline) tell(`${reason}. Nothing is lost: the words will catch up.`);
      job.isOffline = !isUp;
      render();
    },
    onPartial: (text) => transcript.showPartial(text),
    onDrafts: (segments) => transcript.showDrafts(segments),
    onFinal: (segments) => transcript.addFinal(segments),
    onUnanswered: (isAny) => transcript.showAwaited(isAny && !hasFirstPass),
    onNotice: tell,
  });
  stayAwake(session.ended);
  job = { session, source: makeSource(session), activity };
  job.source.run().catch((error) => session.close(error));
  showRate($("#rate"), session);
  render();

  const error = await session.ended;
  const wasRefused = error?.code && error.code !== UNAUTHENTICATED && !(await session.opened);
  const advice = wasRefused && chosen.refine ? "\nYou can change the second pass above." : "";
  if (error || job.isOffline) tell(error && error.message + advice);
  job = undefined;
  if (session.isFinished || chosen.mode !== "MODE_DICTATION") transcript.showPartial("");
  transcript.showAwaited(false);
  transcript.keepUnfinished(Boolean(chosen.refine));
  if (error?.code === UNAUTHENTICATED) askForToken(error.message);
  render();
}

function listen() {
  const enter = (activity) => {
    job.activity = activity;
    render();
  };
  recognise("Starting", {}, (session) => new MicrophoneSource(session, {
    onSamples: (samples) => level.show(samples),
    onFlow: (isFlowing) => enter(isFlowing ? "Listening" : "Interrupted"),
    onStopped(reason) {
      if (reason) tell(reason);
      enter("Finishing");
    },
  }));
}

function read(file) {
  if (!file || !server) return;
  if (job) return tell("Stop first, then open the file.");
  const recorded = { bulk: true };
  recognise("Reading the file", recorded, (session) => new FileSource(session, file));
}

$("#talk").onclick = () => {
  if (!job) listen();
  else if (MICROPHONE_ACTIVITIES.includes(job.activity)) job.source.stop();
  else job.session.close();
};
$("#toggle").onclick = () => showSettings($("#options").hidden);
$("#dismiss").onclick = () => tell();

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

$("#login").onsubmit = async (event) => {
  event.preventDefault();
  token.set($("#login input").value.trim());
  await connect();
  $("#talk").focus();
};
$("#remember").onchange = ({ target }) => token.set(token.value, target.checked);

connectTools(transcript, {
  onCopied() {
    showStatus("Copied", $("#status").dataset.state);
    setTimeout(render, 1500);
  },
  onProblem: tell,
});
renderTools(transcript);
connect();
