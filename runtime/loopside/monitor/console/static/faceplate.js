// One loop: its values, with the controls, the trend and the details around them.

import * as controls from "./controls.js";
import * as details from "./details.js";
import { $, badge, say } from "./dom.js";
import { duration, exact, reading, rounded, words } from "./format.js";
import { silent, watch } from "./runtime.js";
import * as trend from "./trend.js";

let [name, loop, stops, seen] = ["", null, [], false];

export const title = () => name;
export const close = () => stops.forEach((stop) => stop());
export const staleness = () => (loop?.concern === "stale" ? loop.reasons.join(" ") : null);

/** The loop as it is now, or null if that is not known. */
const present = () => (silent() || staleness() ? null : loop);
export const tick = () => controls.refresh();

export function open(wanted, onShown) {
  [name, loop, seen] = [wanted, null, false];
  say($("#name"), name);
  say($("#about"), "");
  $("#plates").hidden = $("#condition").hidden = true;
  scrollTo(0, 0);
  $("#name").focus();
  const onAnswer = (answer) => {
    show(answer);
    onShown();
  };
  stops = [controls.open(present), watch("loop", { loop: name }, onAnswer, 500)];
}

function show(answer) {
  loop = answer.loop;
  $("#plates").hidden = $("#condition").hidden = !loop;
  if (!loop) return say($("#about"), "No loop of this name is running.");
  if (!seen) stops.push(trend.open(name, answer.time), details.open(name, trend.ending));
  seen = true;
  const scale_note = loop.time_scale === 1 ? "" : `, simulated at ${loop.time_scale} times real speed`;
  say($("#about"), `on ${loop.device}, scanned every ${duration(loop.period)}${scale_note}`);
  $("#faceplate").classList.toggle("is-stale", loop.concern === "stale");
  badge(loop.concern, $("#condition .badge"));
  say($("#condition .words"), loop.reasons.concat(staleness() ? [] : loop.finding ?? []).join(" "));
  for (const field of ["pv", "setpoint", "output", "applied"]) say($(`#${field}`), reading(loop, field));
  say($("#delay"), loop.delay === null ? "—" : `${rounded(loop.delay, 4)} s`);
  say($("#state"), words(loop.state));
  const { low, high } = loop.limits;
  drawBar("pv", loop.pv_range, loop.pv_unit, { fill: loop.pv, mark: loop.setpoint, low, high });
  drawBar("output", loop.output_range, loop.output_unit, { fill: loop.output });
  details.showFindings(loop.assessment);
  trend.extend(answer.time, loop);
}

function drawBar(signal, range, unit, parts) {
  const [bar, scale] = [$(`#${signal}-bar`), $(`#${signal}-scale`)];
  bar.hidden = scale.hidden = !range;
  if (!range) return;
  range.forEach((end, at) => say(scale.children[at], exact(end, unit)));
  for (const [part, value] of Object.entries(parts)) {
    const share = Math.min(Math.max((value - range[0]) / (range[1] - range[0]), 0), 1);
    $(`.${part}`, bar).hidden = value === null;
    $(`.${part}`, bar).style.setProperty("--at", `${100 * share}%`);
  }
}
