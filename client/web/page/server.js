// The gateway that served this page.

import { Protocol } from "./protobuf.js";

export class TokenError extends Error {}

export class Server {
  #network;

  static async connect(token) {
    if (/[^!-~]/.test(token)) throw new TokenError(); // no header could hold it
    const server = new Server();
    server.token = token;
    server.protocol = new Protocol(await (await server.#get("v1/schema")).json());
    const listing = new Uint8Array(await (await server.#get("v1/models")).arrayBuffer());
    server.models = server.protocol.decode("ListModelsResponse", listing).models;
    // Fetched now, so that a recording can start while the server is out of reach.
    server.core = await compile(await (await server.#get("core.wasm")).arrayBuffer());
    return server;
  }

  // The integer network that `opened` names.
  async network({ model, network }) {
    const hash = network.integer_sha256;
    if (!hash) throw new Error(`${model.name} cannot run on this page. Send features instead.`);
    if (this.#network?.hash !== hash) {
      const response = await this.#get(`v1/network?model=${encodeURIComponent(model.name)}`);
      const bytes = new Uint8Array(await response.arrayBuffer());
      if (hex(new Uint8Array(await crypto.subtle.digest("SHA-256", bytes))) !== hash) {
        throw new Error("The network that came is not the one that the server named. Try again.");
      }
      this.#network = { hash, bytes };
    }
    return this.#network.bytes;
  }

  // A browser cannot set a WebSocket's headers, and a URL ends up in logs, so the token rides
  // as a subprotocol, in hex because few characters are allowed there.
  openSocket() {
    const url = new URL("v1/session", location.href);
    url.protocol = "wss:";
    const token = new TextEncoder().encode(this.token);
    const socket = new WebSocket(url, ["farspeak.v1", `bearer.${hex(token)}`]);
    socket.binaryType = "arraybuffer";
    return socket;
  }

  async #get(path) {
    const headers = { Authorization: `Bearer ${this.token}` };
    const response = await fetch(path, { headers });
    if (response.status === 401) throw new TokenError();
    if (!response.ok) throw new Error(await response.text());
    return response;
  }
}

// Gives nothing where the page may not run WebAssembly. Safari 15 does not know the policy's
// 'wasm-unsafe-eval', and objects only when an instance is made.
async function compile(bytes) {
  try {
    return (await WebAssembly.instantiate(bytes, { page: { item() {} } })).module;
  } catch {
    return undefined;
  }
}

export function hex(bytes) {
  return Array.from(bytes, (byte) => byte.toString(16).padStart(2, "0")).join("");
}
