import { large, long, socket, streams, subscribers } from "./speed/live.js";
import { solver } from "./speed/solver.js";
import { wholeRun } from "./speed/whole-run.js";
import { runParts } from "./support.js";

await runParts({
  socket,
  solver,
  large,
  streams,
  subscribers,
  long,
  track: () => wholeRun(false),
  peers: () => wholeRun(true),
});
