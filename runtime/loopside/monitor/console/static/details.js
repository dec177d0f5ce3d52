// A loop's findings, tuning and events.

import { $, badge, fill, make } from "./dom.js";
import { duration, rounded, stamp, withUnit, words } from "./format.js";
import { ask, excuse, repeat } from "./runtime.js";

const MARGINS = ["Delay", "Ms", "Mt", "Gain margin", "Phase margin", "Delay margin"];

const quiet = (text) => make("p", "quiet", text);
const figure = (value, unit) => (value === null ? "no bound" : withUnit(rounded(value, 3), unit));

/** `ending` gives the time at which a past trend ends, or null. */
export function open(loop, ending) {
  const events = () => (ending() === null ? { loop } : { loop, until: ending() });
  const stops = [keep("tuning", () => ({ loop }), tuningOf, 5000), keep("events", events, eventsOf, 2000)];
  return () => stops.forEach((stop) => stop());
}

function keep(part, query, render, pause) {
  const place = $(`#${part} > div`);
  fill(place, quiet("Loading…"));
  return repeat(async (signal) => {
    const failed = (error) => [quiet(`Not available: ${excuse(error)}.`)];
    const content = await ask(part, query(), { signal }).then(render, failed);
    if (!signal.aborted) fill(place, ...content);
  }, () => pause);
}

export function showFindings(assessment) {
  const place = $("#findings > div");
  if (!assessment) return fill(place, quiet("This loop has not been assessed yet."));
  const { findings, harris, notes, span } = assessment;
  if (!span && !findings.length) return fill(place, make("p", "", "Nothing could be assessed."), ...notes.map(quiet));
  const found = findings.flatMap(({ kind, sentence, advice }) => [
    make("p", "", badge("finding", make("span"), `◆ ${kind}`), " ", sentence),
    make("p", "", make("b", "", "What to do: "), advice),
  ]);
  const index = harris === null ? "" : ` Harris index ${harris.toFixed(2)}, where 1 is the best possible.`;
  const basis = quiet(`From ${duration(span)} of history.${index}`);
  fill(place, ...(found.length ? found : [make("p", "", "Nothing was found.")]), basis, ...notes.map(quiet));
}

function tuningOf({ type, parameters, units, margins, cautions }) {
  if (!type) return [quiet("This loop has no controller.")];
  const settings = Object.entries(parameters).map(([key, value]) => {
    const text = typeof value === "number" ? withUnit(rounded(value, 4), units[key]) : value ?? "none";
    return `${words(key)} ${text}`;
  });
  const row = (tag, texts) => make("tr", "", ...texts.map((text) => make(tag, "number", text)));
  const rows = margins.map((each) => row("td", [
    figure(each.delay, "s"),
    each.ms?.toFixed(2) ?? "no bound",
    each.mt?.toFixed(2) ?? "no bound",
    (each.lower_gain_margin ? `${figure(each.lower_gain_margin)} to ` : "") + figure(each.gain_margin),
    figure(each.phase_margin, "deg"),
    figure(each.delay_margin, "s"),
  ]));
  return [
    make("p", "", make("b", "", type.toUpperCase()), `: ${settings.join(", ")}`),
    ...(rows.length ? [make("table", "", row("th", MARGINS), ...rows)] : []),
    ...cautions.map((text) => make("p", "", badge("note", make("span"), "Caution"), " ", text)),
  ];
}

function eventsOf(events) {
  if (!events.length) return [quiet("There are none.")];
  const rows = events.map(({ time, kind, message, abnormal }) => {
    const label = abnormal ? badge("note", make("span"), `▲ ${words(kind)}`) : badge("none", make("span"), words(kind));
    return make("tr", "", ...[stamp(time), label, message].map((cell) => make("td", "", cell)));
  });
  return [make("table", "", ...rows)];
}
