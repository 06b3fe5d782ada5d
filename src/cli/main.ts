#!/usr/bin/env node
import { Command } from "commander";
import { messageOf } from "../../protocol/errors.js";
import { errorCodeOf } from "../formats/errors.js";
import { VERSION } from "../version.js";
import { addRelay, addWorker } from "./cluster.js";
import { addDemo } from "./demo.js";
import { addExport } from "./export.js";
import { addInspect } from "./inspect.js";
import { addSend } from "./send.js";
import { addServe } from "./serve.js";
import { addTail } from "./tail.js";
import { say } from "./terminal.js";
import { addToken } from "./token.js";
import { addTrack } from "./track.js";

function fail(error: unknown): never {
  say(`cellwire: ${messageOf(error)}`);
  process.exit(1);
}

// A reader such as `head` may stop early.
process.stdout.on("error", (error) => (errorCodeOf(error) === "EPIPE" ? process.exit(0) : fail(error)));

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
await program.parseAsync().catch(fail);
