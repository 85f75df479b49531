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
