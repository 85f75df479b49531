// The package in Node, whose own fetch and WebSocket cannot be given a certificate to trust.

import { readFileSync } from "node:fs";
import { open, readFile, stat } from "node:fs/promises";
import http from "node:http";
import https from "node:https";
import { buffer } from "node:stream/consumers";
import NodeSocket from "ws";

import { AccessError, InputError, UnavailableError } from "./errors.js";
import { platform, SILENT_LINK_MS, WHICH_PORT } from "./platform.js";

export * from "./index.js";

const PEM = "-----BEGIN CERTIFICATE-----";

platform.environment = process.env;
platform.load = async (url) => new Uint8Array(await readFile(url));

platform.network = (tlsCa) => {
  const ca = tlsCa ? readCertificate(tlsCa) : undefined;
  return {
    get: (url, headers) =>
      get(url, { ca, headers }).catch((cause) => Promise.reject(explained(cause, url))),
    openSocket: (url, protocols) => /** @type {any} */ (new NodeSocket(url, protocols, { ca })),
    // Closing would keep the program waiting for a server that is gone.
    closeSocket: (/** @type {any} */ socket) => socket.terminate(),
  };
};

platform.openFile = async (path) => {
  const found = await stat(path).catch((cause) => Promise.reject(unreadable(cause, path)));
  if (!found.isFile()) throw new InputError(`${path} is not a file. Give a pipe as a stream.`);
  /** @type {(at: number, count: number) => Promise<ArrayBuffer>} */
  const read = async (at, count) => {
    const file = await open(path).catch((cause) => Promise.reject(unreadable(cause, path)));
    const bytes = new Uint8Array(count);
    const { bytesRead } = await file.read(bytes, 0, count, at).finally(() => file.close());
    return bytes.buffer.slice(0, bytesRead);
  };
  return { name: path, size: found.size, read };
};

/** @param {string | Uint8Array} given */
function readCertificate(given) {
  const isPath = typeof given === "string" && !given.includes("-----BEGIN");
  let text;
  try {
    text = isPath ? readFileSync(given, "utf8") : Buffer.from(given).toString();
  } catch (cause) {
    throw unreadable(cause, "tlsCa");
  }
  if (text.includes(PEM)) return text;
  throw new InputError(`${isPath ? given : "tlsCa"} holds no certificate in PEM form.`);
}

/**
 * @param {URL} url
 * @param {https.RequestOptions} settings
 */
async function get(url, settings) {
  /** @type {http.IncomingMessage} */
  const response = await new Promise((resolve, reject) => {
    const { get } = url.protocol === "http:" ? http : https;
    const request = get(url, { ...settings, agent: false, timeout: SILENT_LINK_MS }, resolve);
    request.on("error", reject).on("timeout", () => request.destroy(new Error("no answer")));
  });
  return { status: response.statusCode ?? 0, body: new Uint8Array(await buffer(response)) };
}

/**
 * @param {NodeJS.ErrnoException} cause
 * @param {URL} url
 */
function explained(cause, { host, hostname, protocol }) {
  const { code = cause.message } = cause;
  if (!/CERT|SIGNATURE/.test(code)) {
    const advice = protocol === "http:" ? "The server's own port takes only https." : WHICH_PORT;
    return new UnavailableError(`Cannot reach ${host} (${code}). ${advice}`, { cause });
  }
  const remedy = code.includes("ALTNAME")
    ? `It is not made out to ${hostname}: the host can add that with --web-hosts.`
    : "Give the server's ca.pem, from the tls folder of its store, as tlsCa or FARSPEAK_TLS_CA.";
  return new AccessError(`The certificate of ${host} is not trusted (${code}). ${remedy}`);
}

/**
 * @param {any} cause
 * @param {string} name
 */
function unreadable(cause, name) {
  return new InputError(`${name} cannot be read (${cause.message}).`, { cause });
}
