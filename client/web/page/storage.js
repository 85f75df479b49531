// What the page keeps in the browser, which may forbid that or have no room.

export function load(key, place = "localStorage") {
  try {
    return JSON.parse(window[place].getItem(key)) ?? undefined;
  } catch {
    return undefined;
  }
}

// Returns whether it was kept. An undefined value removes the key.
export function save(key, value, place = "localStorage") {
  try {
    if (value === undefined) window[place].removeItem(key);
    else window[place].setItem(key, JSON.stringify(value));
    return true;
  } catch {
    return false;
  }
}

export function keysFrom(prefix) {
  try {
    return Object.keys(localStorage).filter((key) => key.startsWith(prefix));
  } catch {
    return [];
  }
}

// Tells when another tab may have changed a key that starts so. Whoever saves to a key must watch
// it, or would write an old value over the other tab's.
export function watch(prefix, onChange) {
  addEventListener("storage", ({ key }) => key?.startsWith(prefix) && onChange());
  // A page that the Back button revives has missed the events.
  addEventListener("pageshow", ({ persisted }) => persisted && onChange());
}
