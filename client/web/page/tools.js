// The buttons under the text.

import { tell } from "./messages.js";
import { flashStatus } from "./status.js";

const SO_FAR = "That was the text so far. Some speech has yet to be read.";

const $ = (selector) => document.querySelector(selector);

// isBehind() tells whether the page holds speech whose words it does not show yet.
export function connectTools(transcript, isBehind) {
  const takeText = () => {
    tell(isBehind() && SO_FAR, SO_FAR);
    return transcript.text;
  };
  $("#copy").onclick = async () => {
    try {
      await navigator.clipboard.writeText(takeText());
      flashStatus("Copied");
    } catch {
      $("#text").select();
      tell("The browser would not copy. The finished text is selected, so that you can.");
    }
  };
  $("#share").hidden = !navigator.share;
  $("#share").onclick = () => navigator.share({ text: takeText() }).catch(({ name }) => {
    if (name !== "AbortError") tell("The browser would not share. Copy it instead.");
  });
  $("#download").onclick = () => {
    const text = takeText().replace(/\n?$/, "\n");
    const link = Object.assign(document.createElement("a"), { download: "transcript.txt" });
    link.href = URL.createObjectURL(new Blob([text], { type: "text/plain;charset=utf-8" }));
    link.click();
    setTimeout(() => URL.revokeObjectURL(link.href), 60000);
  };
  $("#clear").onclick = () => {
    transcript.clear();
    $("#restore").focus();
  };
  $("#restore").onclick = () => {
    transcript.restore();
    if (!transcript.canRestore) $("#clear").focus();
  };
}

export function renderTools({ text, canClear, canRestore }) {
  for (const name of ["copy", "share", "download"]) $(`#${name}`).disabled = !text;
  $("#clear").disabled = !canClear;
  $("#restore").hidden = !canRestore;
}
