import { decode, encode } from "../../protocol/codec.js";
import { ruleSchema } from "../../protocol/feedback.js";
import { createHeader } from "../../src/core/header.js";
import { Feedback } from "../../src/feedback/feedback.js";

export const cell = (track_id, y, x, more = {}) => ({
  track_id,
  parent_track_id: -1,
  y,
  x,
  area: 50,
  confidence: 1,
  features: {},
  ...more,
});

/** Shows rules made-up results. Their state goes through its stored form between steps. */
export function ruleBench(rules, declaration = { shape: [101, 101], scale: [1, 1] }) {
  const header = createHeader(declaration);
  const first = new Feedback(header);
  for (const rule of rules) first.set(ruleSchema.parse({ id: rule.kind, ...rule }), -1, () => []);
  let stored = encode(first.state);
  const react = (results) => {
    const feedback = new Feedback(header, decode(stored));
    const commands = feedback.react({ arrived: 0, commits: [], ended: false, ...results });
    stored = encode(feedback.state);
    return commands;
  };
  const columns = ({ t, cells }) => {
    const names = ["track_id", "parent_track_id", "lineage_id", "y", "x", "confidence"];
    return { t, ...Object.fromEntries(names.map((name) => [name, cells.map((one) => one[name])])) };
  };
  /** The open frames, of which the first `committed` are then committed. */
  const window = (frames, committed = 0) =>
    react({
      provisional: { ...frames.at(-1), earlier: frames.slice(0, -1).map(columns) },
      commits: frames.slice(0, committed),
    });
  /** A movie whose results are never revised, through a window of three frames. */
  const play = (movie) => {
    const frames = movie.map((frame, t) => ({ t, ...(Array.isArray(frame) ? { cells: frame } : frame) }));
    return [
      ...frames.flatMap((_, t) => window(frames.slice(Math.max(0, t - 2), t + 1), t >= 2 ? 1 : 0)),
      ...react({ commits: frames.slice(-2), ended: true }),
    ];
  };
  return { window, play };
}
