// Protocol Buffers for plain objects. The server describes the messages, so that the .proto files
// stay the only place where fields are numbered.

const VARINT = 0, FIXED64 = 1, DELIMITED = 2, FIXED32 = 5;
const WIRE_TYPES = {
  double: FIXED64, float: FIXED32, string: DELIMITED, bytes: DELIMITED, message: DELIMITED,
};

export class Protocol {
  // `schema` maps a message's name to its fields: {name, number, type, of, repeated}.
  // An enum's `of` maps the names of its values to numbers, and a message's is its name.
  constructor(schema) {
    this.schema = schema;
  }

  // A message within it may be given as bytes, and bytes as a string.
  encode(name, message) {
    const out = [];
    for (const field of this.schema[name]) {
      if (message[field.name] === undefined) continue;
      for (const value of field.repeated ? message[field.name] : [message[field.name]]) {
        this.#write(out, field, value);
      }
    }
    return Uint8Array.from(out);
  }

  // An absent field is undefined, unless it is repeated. `serialised` holds the bytes.
  decode(name, bytes) {
    const fields = this.schema[name];
    const message = Object.fromEntries(fields.filter((f) => f.repeated).map((f) => [f.name, []]));
    const reader = new Reader(bytes);
    while (!reader.done) {
      const tag = Number(reader.varint());
      const raw = reader.value(tag & 7);
      const field = fields.find((f) => f.number === tag >> 3);
      if (!field) continue;
      const value = this.#interpret(field, raw);
      if (field.repeated) message[field.name].push(value);
      else message[field.name] = value;
    }
    return { ...message, serialised: bytes };
  }

  #write(out, { number, type, of }, value) {
    const wireType = WIRE_TYPES[type] ?? VARINT;
    writeVarint(out, number * 8 + wireType);
    if (wireType === VARINT) return writeVarint(out, type === "enum" ? of[value] : value);
    let bytes = value;
    if (type === "message" && !(value instanceof Uint8Array)) bytes = this.encode(of, value);
    if (typeof value === "string") bytes = new TextEncoder().encode(value);
    if (type === "float") bytes = new Uint8Array(Float32Array.of(value).buffer);
    if (type === "double") bytes = new Uint8Array(Float64Array.of(value).buffer);
    if (wireType === DELIMITED) writeVarint(out, bytes.length);
    for (const byte of bytes) out.push(byte);
  }

  #interpret({ type, of }, raw) {
    switch (type) {
      case "message": return this.decode(of, raw);
      case "string": return new TextDecoder().decode(raw);
      case "bytes": return raw;
      case "float": return new DataView(raw.buffer).getFloat32(0, true);
      case "double": return new DataView(raw.buffer).getFloat64(0, true);
      case "bool": return raw !== 0n;
      case "enum": return Object.keys(of).find((name) => of[name] === Number(raw));
      default: return typeof raw === "bigint" ? Number(raw) : raw; // packed tables are the core's
    }
  }
}

function writeVarint(out, number) {
  let rest = BigInt(number);
  for (; rest > 127n; rest >>= 7n) out.push(Number(rest & 127n) | 128);
  out.push(Number(rest));
}

class Reader {
  #at = 0;

  constructor(bytes) {
    this.bytes = bytes;
  }

  get done() {
    return this.#at >= this.bytes.length;
  }

  varint() {
    for (let value = 0n, shift = 0n; ; shift += 7n) {
      const [byte] = this.#take(1);
      value |= BigInt(byte & 127) << shift;
      if (byte < 128) return value;
    }
  }

  value(wireType) {
    if (wireType === VARINT) return this.varint();
    if (wireType === DELIMITED) return this.#take(Number(this.varint()));
    return this.#take(wireType === FIXED64 ? 8 : 4);
  }

  #take(count) {
    if (this.#at + count > this.bytes.length) throw new Error("The server sent half a message.");
    return this.bytes.slice(this.#at, (this.#at += count));
  }
}
