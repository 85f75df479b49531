// Where text has spaces. A test holds this to the rules of farspeak_shared/text/spacing.py.

const CHINESE_AND_JAPANESE =
  "\u2e80-\u2fdf\u3005-\u3007\u3021-\u3029\u3031-\u3035\u3040-\u312f\u31a0-\u31ff" +
  "\u3400-\u4dbf\u4e00-\u9fff\uf900-\ufaff\uff66-\uff9f\u{20000}-\u{3ffff}";
const SOUTH_EAST_ASIAN = "\u0e00-\u109f\ua9e0-\ua9ff\uaa60-\uaa7f\u1780-\u17ff\u19e0-\u19ff";
const UNSPACED = `[${CHINESE_AND_JAPANESE}${SOUTH_EAST_ASIAN}]`;
const FULL_WIDTH = "[\u3001\u3002\u3008-\u301f\uff01-\uff0f\uff1a-\uff20\uff5b-\uff65]";
const MARKS = "[,.?!:;%…“”]*";
// A NUL stands for the joint.
const TIGHT_JOINT = new RegExp([
  "\\s\0|\0\\s",
  `${UNSPACED}${MARKS}\0${MARKS}${UNSPACED}`,
  `[${CHINESE_AND_JAPANESE}]${MARKS}\0\\p{Nd}|\\p{Nd}${MARKS}\0[${CHINESE_AND_JAPANESE}]`,
  `${FULL_WIDTH}\0|\0${FULL_WIDTH}`,
  "\0[,.?!:;]+(\\s|$)",
].join("|"), "u");
const BETWEEN_LETTERS = new RegExp(`${UNSPACED}\0${UNSPACED}`, "u");
const SPACED_ANYWAY = new RegExp(`${UNSPACED} ${UNSPACED}`, "u");
const ONLY_MARKS = new RegExp(`^${MARKS}$`, "u");
const CONTEXT_CHARACTERS = 4;

/**
 * A space or nothing, whichever belongs between two pieces of text.
 * @param {string} before
 * @param {string} after
 */
export function gap(before, after) {
  const joint = `${before.slice(-CONTEXT_CHARACTERS)}\0${after.slice(0, CONTEXT_CHARACTERS)}`;
  return before && after && !TIGHT_JOINT.test(joint) ? " " : "";
}

/**
 * A mark that was dictated after a pause opens its segment, and replaces the one before it.
 * @param {string} before
 * @param {string} after
 */
export function replacesMark(before, after) {
  return /[,.?]/.test(before.slice(-1)) && /^[,.?!:;]+(\s|$)/.test(after);
}

/**
 * Words or segments as running text. Empty ones are left out.
 * @param {readonly string[]} texts
 */
export function joinText(texts) {
  let joined = "", before = "";
  for (const [at, text] of (texts = texts.filter(Boolean)).entries()) {
    const part = replacesMark(text, texts[at + 1] ?? "") ? text.slice(0, -1) : text;
    // Some models put spaces between Chinese words, and their readers split the text at those.
    const isSpaced = [before, part].some((each) => SPACED_ANYWAY.test(each));
    const space = isSpaced && BETWEEN_LETTERS.test(`${before}\0${part}`) ? " " : gap(before, part);
    joined += space + part;
    before = ONLY_MARKS.test(part) ? before + space + part : part; // a mark has no script
  }
  return joined;
}
