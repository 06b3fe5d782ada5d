#!/usr/bin/env node
import { messageOf } from "../../protocol/errors.js";
import { errorCodeOf } from "../formats/errors.js";
import { createProgram } from "./program.js";
import { say } from "./support/terminal.js";
import { tuneV8 } from "./support/v8.js";

function fail(error: unknown): never {
  say(`cellwire: ${messageOf(error)}`);
  process.exit(1);
}

// A reader such as `head` may stop early.
process.stdout.on("error", (error) => (errorCodeOf(error) === "EPIPE" ? process.exit(0) : fail(error)));

tuneV8();
await (await createProgram(process.argv[2])).parseAsync().catch(fail);
