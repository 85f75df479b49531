// Ties the page's controls to the queue of recordings, and that to the text.

import { stayAwake } from "./awake.js";
import { Backlog } from "./backlog.js";
import {
  AccessError, Client, prepareFeatures, prepareMicrophone, SetupError,
} from "./farspeak/index.js";
import { dismiss, tell } from "./messages.js";
import { showRate } from "./meters.js";
import { OptionsForm } from "./options.js";
import { Queue } from "./queue.js";
import { showStatus } from "./status.js";
import { TalkButton } from "./talk.js";
import { token } from "./token.js";
import { connectTools, renderTools } from "./tools.js";
import { Transcript } from "./transcript.js";

const LISTING_RETRY_MS = 2000;
const TICK_MS = 1000;
const WRONG_TOKEN = "That token was not accepted.";
const NO_CORE =
  "This browser will not run WebAssembly here (Safari does from version 16, outside Lockdown " +
  "Mode), so the page sends audio instead of features.";

const $ = (selector) => document.querySelector(selector);
const options = new OptionsForm($("#options"), render);
const transcript = new Transcript(() => renderTools(transcript));
const queue = new Queue({
  onChange: render,
  onText: (pieces) => transcript.add(pieces),
  onNearest: (text) => transcript.showNearest(text),
  onMessage: tell,
  onTokenRefused: askForToken,
});
const talk = new TalkButton(() => {
  begin();
  return queue.addSpeech(options.chosen.settings);
}, render);
const backlog = new Backlog(async (recording) => {
  dismiss();
  await connect(); // its model may be gone
  queue.retry(recording, options.chosen.settings);
});

let isLoading = true;
let listingTimer;

function render() {
  const { server, current, recordings } = queue;
  if (talk.recording?.hasFailed) return talk.stop();
  const isBusy = Boolean(current || talk.recording);
  document.body.classList.toggle("busy", isBusy);
  stayAwake(isBusy);
  talk.render(Boolean(server));
  backlog.render(queue);
  $("#choose").disabled = $("#toggle").disabled = !server;
  options.disabled = !server || Boolean(talk.recording) || Boolean(current?.isFile);
  $("#summary").textContent = options.chosen?.summary ?? "";
  $("#paper").lang = options.chosen?.textLanguage ?? "";
  const isAwaited = recordings.some((each) => each.isAwaited && !each.settings.hasFirstPass);
  transcript.showWaiting(queue.waitingPieces, isAwaited);
  if (!isLoading) showStatus(queue, talk.activity);
}

function showSettings(isShown) {
  $("#toggle").setAttribute("aria-expanded", isShown);
  $("#options").hidden = !isShown;
}

// All is fetched now, so that a recording can start while the server is out of reach.
async function findServer() {
  const address = new URL(".", location.href);
  const client = new Client(address, { token: token.value, retrySeconds: Infinity });
  const [models, hasCore] = await Promise.all([
    client.models(),
    prepareFeatures().then(() => true, (error) => {
      if (error instanceof SetupError) return false;
      throw error;
    }),
    prepareMicrophone(),
  ]);
  return { client, models, hasCore };
}

async function connect() {
  clearTimeout(listingTimer);
  try {
    const server = await findServer();
    tell("", "server");
    for (const message of options.offer(server)) tell(message);
    if (!server.hasCore) tell(NO_CORE);
    $("#login").hidden = true;
    $("#remember").checked = token.isKept;
    $("#remember").parentNode.hidden = !token.value;
    queue.server = server;
  } catch (error) {
    if (error instanceof AccessError) {
      askForToken(token.value && WRONG_TOKEN);
    } else {
      tell("The server cannot be reached. Trying again.", "server");
      listingTimer = setTimeout(connect, LISTING_RETRY_MS);
    }
  }
  isLoading = false;
  render();
}

function askForToken(message) {
  queue.server = undefined;
  tell(message, "server");
  showSettings(false);
  $("#login").hidden = false;
  $("#login input").focus();
}

function begin() {
  if (!queue.recordings.length) dismiss();
  showSettings(false);
  transcript.begin();
}

function read(files) {
  if (!files.length) return;
  if (!options.chosen) return tell("Connect to the server first, and then open the file.");
  begin();
  for (const file of files) queue.addFile(file, options.chosen.settings);
}

$("#toggle").onclick = () => showSettings($("#options").hidden);
$("#dismiss").onclick = dismiss;

$("#choose").onclick = () => $("#file").click();
$("#file").onchange = ({ target }) => {
  read([...target.files]);
  target.value = "";
};
document.ondragover = document.ondragleave = document.ondrop = (event) => {
  if (!event.dataTransfer.types.includes("Files")) return;
  event.preventDefault();
  document.body.classList.toggle("dropping", event.type === "dragover");
  if (event.type === "drop") read([...event.dataTransfer.files]);
};

$("#login").onsubmit = async (event) => {
  event.preventDefault();
  token.set($("#login input").value.trim());
  await connect();
  $("#talk").focus();
};
$("#remember").onchange = ({ target }) => token.set(token.value, target.checked);

onbeforeunload = (event) => {
  if (!transcript.isStored || queue.recordings.some(({ sound }) => !sound.isStored)) {
    event.preventDefault();
  }
};

const keepsUp = (recording) => recording === talk.recording && queue.server && !recording.outage;
connectTools(transcript, () => !queue.recordings.every(keepsUp));
showRate($("#rate"), () => queue.current?.session);
queue.adopt().then(connect);
// No event tells that another tab has closed.
setInterval(() => document.hidden || queue.adopt().then(render), TICK_MS);
