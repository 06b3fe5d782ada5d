import { Command } from "commander";
import { VERSION } from "../version.js";
import { addRelay, addWorker } from "./cluster.js";
import { addDemo } from "./demo.js";
import { addExport } from "./export.js";
import { addInspect } from "./inspect.js";
import { addSend } from "./send.js";
import { addServe } from "./serve.js";
import { addTail } from "./tail.js";
import { addToken } from "./token.js";
import { addTrack } from "./track.js";

export function createProgram(): Command {
  const program = new Command("cellwire")
    .description("Real-time cell tracking for live microscopy")
    .version(VERSION);
  for (const add of [
    addDemo,
    addServe,
    addSend,
    addTail,
    addTrack,
    addExport,
    addInspect,
    addToken,
    addWorker,
    addRelay,
  ])
    add(program);
  return program;
}
