// The buttons under the text.

const $ = (selector) => document.querySelector(selector);

// `listener` has onCopied() and onProblem(message).
export function connectTools(transcript, listener) {
  $("#copy").onclick = async () => {
    try {
      await navigator.clipboard.writeText(transcript.text);
      listener.onCopied();
    } catch {
      $("#text").select();
      listener.onProblem("The browser would not copy. The text is selected, so that you can.");
    }
  };
  $("#share").hidden = !navigator.share;
  $("#share").onclick = () => navigator.share({ text: transcript.text }).catch(({ name }) => {
    if (name !== "AbortError") listener.onProblem("The browser would not share. Copy it instead.");
  });
  $("#download").onclick = () => {
    const text = transcript.text.replace(/\n?$/, "\n");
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
    $("#clear").focus();
  };
}

export function renderTools({ text, canRestore }) {
  for (const name of ["copy", "share", "download", "clear"]) $(`#${name}`).disabled = !text;
  $("#clear").hidden = canRestore;
  $("#restore").hidden = !canRestore;
}
