// What shared/native/tools/send.c does, for the npm package's WebAssembly file.
const fs = require("node:fs");

const input = fs.readFileSync(0);
const output = [];
const item = (_head, _headSize, address, size) => {
  const bytes = new Uint8Array(core.memory.buffer, address, size);
  output.push(new Uint8Array(Uint32Array.of(size).buffer), bytes.slice());
};
const code = new WebAssembly.Module(fs.readFileSync(process.argv[2]));
const core = new WebAssembly.Instance(code, { script: { item } }).exports;

function copied(start, size) {
  const address = core.allocate(size);
  new Uint8Array(core.memory.buffer, address, size).set(input.subarray(start, start + size));
  return address;
}

let at = 0;
function message() {
  const size = input.readUInt32LE(at);
  at += 4 + size;
  return [copied(at - size, size), size];
}

if (core.start(...message(), ...message())) throw new Error("the settings were refused");
const size = input.length - at;
if (!core.push(copied(at, size), size / 2) || !core.cut(0)) throw new Error("a packet did not fit");
process.stdout.write(Buffer.concat(output));
