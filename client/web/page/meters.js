// The level meter and the bit rate.

const BAR_COUNT = 12;
const FLOOR_DB = -60;
const RATE_TICK_MS = 250;
const RATE_WINDOW_TICKS = 8;

export class LevelMeter {
  constructor(element) {
    this.element = element;
    element.append(...Array.from({ length: BAR_COUNT }, () => document.createElement("span")));
  }

  // The bars scroll: the oldest becomes the newest.
  show(samples) {
    const power = samples.reduce((sum, sample) => sum + sample * sample, 0) / samples.length;
    const level = Math.min(1, Math.max(0, 1 - (10 * Math.log10(power)) / FLOOR_DB));
    const bar = this.element.firstChild;
    bar.style.height = `max(3px, ${Math.min(100, 140 * level ** 1.5)}%)`;
    this.element.append(bar);
    this.element.setAttribute("aria-valuenow", Math.round(100 * level));
  }

  reset() {
    for (const bar of this.element.children) bar.style.height = "";
    this.element.setAttribute("aria-valuenow", 0);
  }
}

// Shows the upload rate over the last two seconds, of whichever session `currentSession` gives.
export function showRate(element, currentSession) {
  let session, readings = [];
  setInterval(() => {
    if (session !== currentSession()) [session, readings] = [currentSession(), []];
    const now = { ms: performance.now(), bytes: session?.bytesSent ?? 0 };
    const [then = { ms: now.ms - RATE_TICK_MS, bytes: 0 }] = readings;
    element.textContent = ((8 * (now.bytes - then.bytes)) / (now.ms - then.ms)).toFixed(1);
    if (readings.push(now) > RATE_WINDOW_TICKS) readings.shift();
  }, RATE_TICK_MS);
}
