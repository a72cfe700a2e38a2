// The link to the daemon. Only a prompt answer counts, so a frozen daemon is as lost as a dead one.

const POLL_MS = 1000;
const PATIENCE_MS = 2000;

let daemonMs = Date.now();
let heardAt = performance.now();

// By the daemon's clock: the viewer's may be wrong.
export const now = () => daemonMs + performance.now() - heardAt;

export const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

export async function ask(what, parameters = {}, signal = AbortSignal.timeout(30e3)) {
  let response;
  try {
    response = await fetch(`api/${what}?${new URLSearchParams(parameters)}`, { signal });
  } catch {
    throw new Error("daqd does not answer");
  }
  if (!response.ok) throw new Error((await response.text()).trim());
  return response.json();
}

// Calls `show(status, lost)` every second. While lost, the status is the last one heard, if any.
export async function watch(onSetup, show) {
  let status = null;
  let lost = false;
  let wake = () => {};
  let heardWallMs = Date.now();
  // A hidden tab's timers are slowed, and a sleeping phone's stop.
  document.addEventListener("visibilitychange", () => {
    if (document.hidden) return;
    if (Date.now() - heardWallMs > POLL_MS + PATIENCE_MS) show(status, true);
    wake();
  });
  for (;;) {
    try {
      const next = await ask("status", {}, AbortSignal.timeout(PATIENCE_MS));
      [daemonMs, heardAt, heardWallMs] = [Date.parse(next.time), performance.now(), Date.now()];
      if (next.setup !== status?.setup || next.started !== status?.started) {
        onSetup(await ask("setup", {}, AbortSignal.timeout(PATIENCE_MS)));
      }
      [status, lost] = [next, false];
    } catch {
      lost = true;
    }
    try {
      show(status, lost);
    } catch (error) {
      reportError(error);
      show(null, true); // whatever went wrong, the page must not stand still and look live
    }
    await new Promise((resolve) => {
      wake = resolve;
      setTimeout(resolve, POLL_MS);
    });
  }
}
