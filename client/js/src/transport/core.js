// The C core that every other client runs, as WebAssembly. core/exports.c is its face.

import { SetupError, UnavailableError } from "../errors.js";
import { platform } from "../platform.js";
import { concatenate } from "./bytes.js";

/**
 * @typedef {object} Exports
 * @property {WebAssembly.Memory} memory
 * @property {(size: number) => number} allocate
 * @property {(...openedAndNetwork: number[]) => number} start
 * @property {(at: number, count: number) => number} push
 * @property {(lostCount: number) => number} cut
 * @property {(at: number, itemIndex: number) => number} writeIndex
 *
 * @typedef {object} CoreItem
 * @property {Uint8Array} field The item as a field of UploadRequest.
 * @property {boolean} isPacket
 * @property {number} frame The stream has got at least this far.
 */

const PUSH_SAMPLES = 4096;
const NO_WEBASSEMBLY =
  "WebAssembly may not run here, so features cannot be made. Add 'wasm-unsafe-eval' to the " +
  'Content-Security-Policy, or give the option send: "audio".';

/** @type {Promise<WebAssembly.Module> | undefined} */
let compiled;

/**
 * Loads the code that makes features now, and not with the first session.
 * It throws a SetupError where that code cannot run.
 */
export async function prepareFeatures() {
  await module();
}

/** @param {URL} url */
export function missingFile(url) {
  const remedy = 'Before Vite 8, set optimizeDeps: { exclude: ["farspeak-client"] }.';
  return new SetupError(`The package's file ${url.pathname} could not be loaded. ${remedy}`);
}

function module() {
  return (compiled ??= compile().catch((error) => {
    compiled = undefined;
    throw error;
  }));
}

async function compile() {
  const url = new URL("./core.wasm", import.meta.url); // bundlers know this form
  const bytes = await platform.load(url).catch((cause) => {
    throw new UnavailableError(`Cannot fetch ${url.pathname}.`, { cause });
  });
  if (new TextDecoder().decode(bytes.subarray(0, 4)) !== "\0asm") throw missingFile(url);
  try {
    // Safari 15 does not know 'wasm-unsafe-eval', and objects only when an instance is made.
    return (await WebAssembly.instantiate(bytes, { script: { item() {} } })).module;
  } catch (cause) {
    throw new SetupError(NO_WEBASSEMBLY, { cause });
  }
}

/**
 * @param {Uint8Array} opened The serialised message.
 * @param {Uint8Array} network With one, the core makes posteriors.
 */
export async function startCore(opened, network) {
  /** @type {CoreItem[]} */
  const items = [];
  /** @type {(...values: number[]) => void} */
  const item = (head, headSize, at, size, isPacket, frame) => {
    const field = concatenate([view(head, headSize), view(at, size)]);
    items.push({ field, isPacket: Boolean(isPacket), frame });
  };
  const instance = await WebAssembly.instantiate(await module(), { script: { item } });
  const core = /** @type {Exports} */ (instance.exports);
  /** @type {(at: number, size?: number) => Uint8Array} It lasts only until the memory grows. */
  const view = (at, size) => new Uint8Array(core.memory.buffer, at, size);
  const copyIn = (/** @type {Uint8Array} */ data) => {
    const at = core.allocate(data.length);
    view(at).set(data);
    return [at, data.length];
  };
  const check = (/** @type {number} */ succeeded) => {
    if (!succeeded) throw new SetupError("The server's codec settings do not work in this client.");
  };

  const fault = core.start(...copyIn(opened), ...copyIn(network));
  if (fault) {
    const name = new TextDecoder().decode(view(fault, view(fault).indexOf(0)));
    throw new SetupError(`This release of the client cannot make the model's features (${name}).`);
  }
  const scratch = core.allocate(2 * PUSH_SAMPLES);
  return {
    /** @param {Int16Array} samples */
    push(samples) {
      for (let at = 0; at < samples.length; at += PUSH_SAMPLES) {
        const piece = samples.subarray(at, at + PUSH_SAMPLES);
        new Int16Array(core.memory.buffer, scratch).set(piece);
        check(core.push(scratch, piece.length));
      }
      return items.splice(0);
    },
    /** @param {number} lostCount Ends any speech, and moves the clock over that many samples. */
    cut(lostCount) {
      check(core.cut(lostCount));
      return items.splice(0);
    },
    /**
     * A serialised UploadRequest.
     * @param {number} itemIndex
     * @param {Uint8Array[]} fields
     */
    request(itemIndex, fields) {
      return concatenate([view(scratch, core.writeIndex(scratch, itemIndex)), ...fields]);
    },
  };
}
