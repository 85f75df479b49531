// Blocks of sound in IndexedDB, which the browser may forbid or have no room for. A block's key
// is [the recording's id, the sample where the block ends].

const STORE = "speech";

let database;

export function storeBlock(id, block) {
  return transact((store) => store.put(block, [id, block.start + block.samples.length]));
}

export function loadBlocks(id) {
  return transact((store) => store.getAll(upTo(id, Infinity))).catch(() => []);
}

export function dropBlocks(id, untilSample) {
  return transact((store) => store.delete(upTo(id, untilSample))).catch(() => {});
}

function upTo(id, sample) {
  return IDBKeyRange.bound([id, 0], [id, sample]);
}

async function transact(makeRequest) {
  const opened = await (database ??= open());
  const transaction = opened.transaction(STORE, "readwrite", { durability: "relaxed" });
  const request = makeRequest(transaction.objectStore(STORE));
  transaction.commit(); // now, since a page that is closing gets no later turn
  return new Promise((resolve, reject) => {
    transaction.oncomplete = () => resolve(request.result);
    transaction.onabort = () => reject(transaction.error);
  });
}

function open() {
  return new Promise((resolve, reject) => {
    const request = indexedDB.open("farspeak");
    request.onupgradeneeded = () => request.result.createObjectStore(STORE);
    request.onerror = () => reject(request.error);
    request.onsuccess = () => {
      request.result.onclose = () => (database = undefined); // as when the site's data is cleared
      resolve(request.result);
    };
  });
}
