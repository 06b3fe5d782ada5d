import { exportGrowth, heavyFrame } from "./speed/growth.js";
import { firstResult, long, socket, streams, subscribers } from "./speed/live.js";
import { queries } from "./speed/queries.js";
import { scaling } from "./speed/scaling.js";
import { solver } from "./speed/solver.js";
import { states } from "./speed/states.js";
import { viewer } from "./speed/viewer.js";
import { large, wholeRun } from "./speed/whole-run.js";
import { runParts } from "./support.js";

await runParts({
  socket,
  first: firstResult,
  solver,
  large,
  streams,
  subscribers,
  long,
  exports: exportGrowth,
  heavy: heavyFrame,
  queries,
  scaling,
  states,
  viewer,
  track: () => wholeRun(true),
  released: () => wholeRun(false),
});
