// Shows partial and final results of 16 kHz mono 16-bit audio on standard input.
//
// Usage: arecord -q -t raw -f S16_LE -r 16000 | node live_captions.mjs HOST:8443
// FARSPEAK_TLS_CA names the server's ca.pem, and FARSPEAK_TOKEN holds any token.

import { Client } from "farspeak-client";

const client = new Client(process.argv[2]);
for await (const event of client.listen({ source: process.stdin, sampleRate: 16000 })) {
  if (event.type === "partial") console.error("...", event.text);
  if (event.type === "notice") console.error("notice:", event.message);
  if (event.type === "segment" && event.text) console.log(event.text);
  if (event.type === "segment" && event.reason) console.log(`[${event.reason}]`);
}
