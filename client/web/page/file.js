// The sound of a file, with the face of speech.js. It is opened only when its turn comes.

import { AudioFile } from "./farspeak/index.js";

export class FileSound {
  isEnded = true;
  // Only the user can hand the page a file again.
  isStored = false;
  // Once it is open: its length, and whether its header promised more.
  seconds;
  isDamaged = false;
  #file;

  constructor(file) {
    this.#file = file;
  }

  async open(fromSeconds) {
    const file = await AudioFile.open(this.#file);
    this.seconds = file.seconds;
    this.isDamaged = file.isDamaged;
    return { source: file.read(fromSeconds), sampleRate: file.sampleRate };
  }

  forget() {}

  discard() {}
}
