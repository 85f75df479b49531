// The server's token. It lasts until the tab closes, unless the user has it kept on the device.

import { load, save } from "./storage.js";

const KEY = "farspeak.token";

export const token = {
  value: load(KEY, "sessionStorage") ?? load(KEY) ?? "",

  get isKept() {
    return load(KEY) !== undefined;
  },

  set(value, isKept = this.isKept) {
    this.value = value;
    save(KEY, value, "sessionStorage");
    save(KEY, isKept ? value : undefined);
  },
};

// The QR code carries the token after the #, which browsers never send. Take it out of the history.
const linked = new URLSearchParams(location.hash.slice(1)).get("token");
if (linked) {
  token.set(linked);
  history.replaceState(null, "", location.pathname);
}
