import { Command } from "commander";
import { VERSION } from "../core/version.js";
import { addRelay, addWorker } from "./commands/cluster.js";
import { addDemo } from "./commands/demo.js";
import { addExport } from "./commands/export.js";
import { addInspect } from "./commands/inspect.js";
import { addReport } from "./commands/report.js";
import { addSend } from "./commands/send.js";
import { addServe } from "./commands/serve.js";
import { addSet } from "./commands/set.js";
import { addTail } from "./commands/tail.js";
import { addTeach } from "./commands/teach.js";
import { addToken } from "./commands/token.js";
import { addTrack } from "./commands/track.js";
import { addView } from "./commands/view.js";

export function createProgram(): Command {
  const program = new Command("cellwire")
    .description("Real-time cell tracking for live microscopy")
    .version(VERSION);
  for (const add of [
    addDemo,
    addView,
    addServe,
    addSend,
    addSet,
    addTail,
    addTrack,
    addTeach,
    addExport,
    addReport,
    addInspect,
    addToken,
    addWorker,
    addRelay,
  ])
    add(program);
  return program;
}
