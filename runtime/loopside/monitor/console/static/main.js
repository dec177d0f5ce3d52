// Chooses the view from the address, and raises the banner when data is stale.

import { $, say } from "./dom.js";
import * as faceplate from "./faceplate.js";
import { stamp, zoneName } from "./format.js";
import * as overview from "./overview.js";
import { lastHeard, problems, silent } from "./runtime.js";

let view = null;

function navigate() {
  const address = new URLSearchParams(location.hash.slice(1));
  view?.close();
  view = address.has("loop") ? faceplate : overview;
  $("#overview").hidden = view !== overview;
  $("#faceplate").hidden = $("#home").hidden = view !== faceplate;
  view.open(address.get("loop"), supervise);
  supervise();
}

function supervise() {
  const time = lastHeard();
  const since = time === null ? "" : ` Its last values are from ${stamp(time)}.`;
  const why = silent() ? `The runtime does not answer.${since}` : view.staleness();
  document.body.classList.toggle("silent", silent());
  $("#stale").hidden = !why;
  say($("#stale"), why ? `✕ STALE DATA. ${why}` : "");
  $("#problems").hidden = !problems().length;
  say($("#problems"), problems().join("\n"));
  say($("#clock"), time === null ? "" : `${stamp(time)} ${zoneName(time)}`);
  document.title = `${why && !document.hidden ? "STALE · " : ""}${view.title()} · loopside`;
  view.tick?.();
}

addEventListener("hashchange", navigate);
document.addEventListener("visibilitychange", supervise);
setInterval(supervise, 250);
navigate();
