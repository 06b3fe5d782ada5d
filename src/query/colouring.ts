import type { Colouring, Units } from "../../protocol/analysis.js";
import { CellwireError } from "../../protocol/errors.js";
import { pickerFor } from "../analysis/states/fit.js";
import type { StateModel } from "../analysis/states/model.js";
import { describeState } from "../analysis/states/tally.js";
import { isTimed } from "../analysis/streams/clock.js";
import { Observer, SPEED_STEPS } from "../analysis/streams/observer.js";
import { known } from "../analysis/streams/statistics.js";
import { commonUnits } from "../analysis/streams/units.js";
import { featuresOf } from "../features/catalogue.js";
import type { StreamDatabase } from "../store/db/stream-database.js";
import { type OpenFrames, ViewFrames } from "./view-frames.js";

/** The state, or the value of a feature, of each cell in the last frame at or before `at`. That frame may be provisional. */
export function colouringOf(
  database: StreamDatabase,
  epoch: string,
  open: OpenFrames,
  at: number,
  by: string,
  fitted?: { model: StateModel; units?: Units },
): Colouring {
  const movie = new ViewFrames(database, epoch, open);
  // A cell's speed comes from the frames before it, or from the next one if its track is new.
  const times = movie.timesUpTo(at, SPEED_STEPS + 1).reverse();
  if (times.length === 0) throw new CellwireError("not_found", `the stream has no tracked frame up to ${at}`);
  const next = movie.timeAfter(at);
  const frames = [...times, ...(next === null ? [] : [next])].map((t) => movie.frameAt(t));
  const { header, layout } = database.location;
  const stored = database.lineage().measurer.columns;
  const facts = { name: "", header, layout, features: stored, timed: isTimed(frames[0], frames[1]) };
  const observer = new Observer(facts, fitted?.units ?? commonUnits([facts]).units);
  const { observations } = frames.map((frame) => observer.observe(frame))[times.length - 1];

  const choices = [...new Set(["state", ...observer.features.map(({ name }) => name), ...stored])];
  if (!choices.includes(by))
    throw new CellwireError("not_found", `this stream has no feature "${by}"; it has ${choices.join(", ")}`);
  const answer = { track_id: observations.map(({ cell }) => cell.track_id), unit: "", choices, states: [] };
  if (by === "state") {
    if (!fitted) return { ...answer, values: observations.map(() => null) };
    const { model } = fitted;
    const pick = pickerFor(model.features, observer.features);
    return {
      ...answer,
      values: observations.map(({ values }) => model.assign(pick(values)).state + 1),
      states: model.centres.map((_, state) => describeState(model, state)),
    };
  }
  const column = observer.features.findIndex(({ name }) => name === by);
  const catalogue = featuresOf(header, layout, facts.timed ? "s" : "frame");
  return {
    ...answer,
    unit:
      observer.features[column]?.unit ?? catalogue.find(({ columns }) => columns.includes(by))?.unit ?? "",
    values: observations.map(({ cell, values }) =>
      known(values[column] ?? cell.features?.[by] ?? Number.NaN),
    ),
  };
}
