// Marks on ranges of the text: [start, end, kind], in order and never overlapping.

const UNSURE_BELOW = 0.7;
const DOUBTFUL_BELOW = 0.4;

// The marks of a piece whose text starts at `offset`.
export function marksOf({ text, words = [], refined, isNote }, offset) {
  if (isNote) return [[offset, offset + text.length, "note"]];
  if (refined === false) return [[offset, offset + text.length, "skipped"]];
  const marks = [];
  let end = 0;
  for (const { word = "", confidence = 0 } of words) {
    const start = word.trim() ? text.indexOf(word, end) : -1;
    if (start < 0) continue;
    end = start + word.length;
    const kind = confidence < DOUBTFUL_BELOW ? "doubtful" : "unsure";
    if (confidence < UNSURE_BELOW) marks.push([offset + start, offset + end, kind]);
  }
  return marks;
}

// The marks after an edit. A word that was touched is no longer in doubt.
export function marksAfterEdit(marks, before, after) {
  const most = Math.min(before.length, after.length);
  let head = 0, tail = 0;
  while (head < most && before[head] === after[head]) head++;
  const isSame = (back) => before[before.length - back] === after[after.length - back];
  while (head + tail < most && isSame(tail + 1)) tail++;
  const editEnd = before.length - tail, growth = after.length - before.length;
  return marks.flatMap(([start, end, kind]) => {
    if (end <= head) return [[start, end, kind]];
    if (start >= editEnd) return [[start + growth, end + growth, kind]];
    const rests = [[start, head, kind], [editEnd + growth, end + growth, kind]];
    return kind === "skipped" ? rests.filter(([from, to]) => from < to) : [];
  });
}

// The text as nodes, with a span for each mark.
export function marked(text, marks) {
  const nodes = document.createDocumentFragment();
  let at = 0;
  for (const [start, end, kind] of marks) {
    const span = document.createElement("span");
    span.dataset.mark = kind;
    span.textContent = text.slice(start, end);
    nodes.append(text.slice(at, start), span);
    at = end;
  }
  nodes.append(text.slice(at));
  return nodes;
}
