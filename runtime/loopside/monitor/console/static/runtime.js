// Talks to the runtime, and knows when it last answered.

const SILENT_AFTER = 4000; // ms
let heard = { at: performance.now(), wall: Date.now(), time: null, problems: [] };

/** An answer that says no. Any other error means that there was no answer. */
export class Refusal extends Error {
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

export async function ask(route, query, options = {}) {
  const response = await fetch(`console/${route}?${new URLSearchParams(query)}`, options);
  const body = await response.json();
  if (!response.ok) throw new Refusal(response.status, body.error);
  return body;
}

/** Asks for present values. They are as old as the question, however late the answer comes. */
export async function askLive(route, query) {
  const asked = { at: performance.now(), wall: Date.now() };
  const body = await ask(route, query, { signal: AbortSignal.timeout(SILENT_AFTER) });
  if (asked.at >= heard.at) heard = { ...asked, time: body.time, problems: body.problems };
  return body;
}

/** The runtime's clock at its last answer, in seconds since 1970. */
export const lastHeard = () => heard.time;

/** What was wrong with the runtime itself at its last answer. */
export const problems = () => heard.problems;

/** Both clocks count: one can be set back, and the other stands still while a tablet sleeps. */
export const silent = () =>
  Math.max(performance.now() - heard.at, Date.now() - heard.wall) > SILENT_AFTER;

/** Runs `job` now, and again `pause()` ms after each end, until the returned function is called. */
export function repeat(job, pause) {
  const control = new AbortController();
  let timer;
  async function turn() {
    try {
      if (!document.hidden) await job(control.signal);
    } finally {
      if (!control.signal.aborted) timer = setTimeout(turn, document.hidden ? 500 : pause());
    }
  }
  turn();
  return () => {
    control.abort();
    clearTimeout(timer);
  };
}

/** Shows each answer to a repeated question. The lack of one shows as `silent`. */
export function watch(route, query, show, pause) {
  return repeat(async (signal) => {
    const body = await askLive(route, query).catch(() => null);
    if (body && !signal.aborted) show(body);
  }, () => pause);
}

/** Why the history or the tuning could not be fetched. */
export const excuse = (error) => (error instanceof Refusal ? error.message : "the runtime does not answer");
