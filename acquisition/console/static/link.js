// The page's copy of the console's state, and the requests that act on it.
// It asks in short requests: a held connection for each tab would use up the six that a browser
// allows a host, and Stop would wait for one.

const POLL_MS = 200;
const LOST_AFTER_MS = 2500;
const GIVE_UP_MS = 20000;

export const state = new Map();
export const live = { points: [] };

const watchers = [];
let session = "";
let revision = 0;
let answeredAt = Date.now();
let wake = () => {};

// Calls back with the changed keys that are one of `topics`, or under one ("scan" covers "scan/3").
export function watch(topics, callback) {
  watchers.push({ topics: topics.split(" "), callback });
}

export function announce(keys) {
  if (!state.has("campaign")) keys = keys.filter((key) => key === "link");
  for (const { topics, callback } of watchers) {
    const changed = keys.filter((key) => topics.includes(key.split("/")[0]));
    if (changed.length) callback(changed);
  }
}

// For what belongs to this page alone, such as the chosen scan.
export function setLocal(key, value) {
  if (state.get(key) === value) return;
  state.set(key, value);
  announce([key]);
}

export const connected = () => state.get("link") === "up";

async function request(path, options = {}, timeoutMs = GIVE_UP_MS) {
  const abort = new AbortController();
  const timer = setTimeout(() => abort.abort(), timeoutMs);
  try {
    const response = await fetch(path, { ...options, signal: abort.signal, cache: "no-store" });
    return { status: response.status, body: response.ok ? await response.json() : await response.text() };
  } catch {
    return { status: 0, body: "" };
  } finally {
    clearTimeout(timer);
  }
}

export async function get(path) {
  const { status, body } = await request(`/api/${path}`);
  return status === 200 ? body : null;
}

export async function post(action, fields = {}) {
  const options = {
    method: "POST",
    headers: { "Content-Type": "application/json" },
    body: JSON.stringify({ session, ...fields }),
    priority: "high",
  };
  const reply = await request(`/api/${action}`, options, LOST_AFTER_MS * 2);
  wake();
  return reply;
}

function apply(update) {
  if (session && update.session !== session) return location.reload(); // the console was restarted
  ({ session, revision } = update);
  const keys = update.entries.map(([key]) => key);
  for (const [key, value] of update.entries) state.set(key, value);
  if (keys.includes("trace")) live.points = [];
  if (update.points.length) {
    live.points = live.points.concat(update.points);
    keys.push("points");
  }
  answeredAt = Date.now();
  if (!connected()) keys.push("link");
  state.set("link", "up");
  announce(keys);
}

function checkAge() {
  if (Date.now() - answeredAt > LOST_AFTER_MS && state.get("link") !== "refused") setLocal("link", "lost");
}

export async function connect({ points }) {
  if (location.search) history.replaceState(null, "", location.pathname); // the token is in a cookie now
  setInterval(checkAge, 250);
  document.addEventListener("visibilitychange", () => {
    checkAge();
    wake();
  });
  for (;;) {
    const { status, body } = await request(`/api/state?since=${revision}&points=${points}`);
    try {
      if (status === 200) apply(body);
      else setLocal("link", status === 403 ? "refused" : "lost");
    } catch (error) {
      reportError(error); // a panel that fails to draw must not freeze the rest
    }
    await new Promise((resolve) => {
      wake = resolve;
      setTimeout(resolve, POLL_MS);
    });
  }
}
