// Sound to serialised Item messages. Features and posteriors come from the C core that every other
// client runs, compiled to WebAssembly.

const PUSH_SAMPLES = 4096;

// Both kinds of encoder take Int16Arrays in push(), and give arrays of items from it and finish().
export async function createEncoder(server, opened, send) {
  const finish = server.protocol.encode("Item", { finish: {} });
  if (send === "SEND_AUDIO") {
    const item = ({ buffer, byteOffset, byteLength }) =>
      server.protocol.encode("Item", { audio: new Uint8Array(buffer, byteOffset, byteLength) });
    return { push: (samples) => (samples.length ? [item(samples)] : []), finish: () => [finish] };
  }
  const network = send === "SEND_POSTERIORS" ? await server.network(opened) : new Uint8Array();
  const core = await startCore(server.core, opened.serialised, network);
  return { push: core.push, finish: () => [...core.cut(), finish] };
}

async function startCore(module, opened, network) {
  const items = [];
  const item = (_, at, size) => items.push(bytes().slice(at, at + size));
  const { exports: core } = await WebAssembly.instantiate(module, { page: { item } });
  // A view lasts only until the memory grows.
  const bytes = () => new Uint8Array(core.memory.buffer);
  const copyIn = (data) => {
    const at = core.allocate(data.length);
    bytes().set(data, at);
    return [at, data.length];
  };
  const check = (succeeded) => {
    if (!succeeded) throw new Error("The server's codec settings do not work on this page.");
  };

  const fault = core.start(...copyIn(opened), ...copyIn(network));
  if (fault) {
    const name = new TextDecoder().decode(bytes().slice(fault, bytes().indexOf(0, fault)));
    throw new Error(`This page cannot make the model's features (${name}). Try reloading it.`);
  }
  const input = core.allocate(2 * PUSH_SAMPLES);
  return {
    push(samples) {
      for (let at = 0; at < samples.length; at += PUSH_SAMPLES) {
        const piece = samples.subarray(at, at + PUSH_SAMPLES);
        new Int16Array(core.memory.buffer, input).set(piece);
        check(core.push(input, piece.length));
      }
      return items.splice(0);
    },
    cut() {
      check(core.cut());
      return items.splice(0);
    },
  };
}
