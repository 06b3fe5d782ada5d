import { Command } from "commander";
import { VERSION } from "../core/version.js";

type Add = (program: Command) => void;

const COMMANDS: Record<string, () => Promise<Add>> = {
  demo: async () => (await import("./commands/demo.js")).addDemo,
  sample: async () => (await import("./commands/sample.js")).addSample,
  view: async () => (await import("./commands/view.js")).addView,
  serve: async () => (await import("./commands/serve.js")).addServe,
  send: async () => (await import("./commands/send.js")).addSend,
  set: async () => (await import("./commands/set.js")).addSet,
  tail: async () => (await import("./commands/tail.js")).addTail,
  track: async () => (await import("./commands/track.js")).addTrack,
  teach: async () => (await import("./commands/teach.js")).addTeach,
  export: async () => (await import("./commands/export.js")).addExport,
  report: async () => (await import("./commands/report.js")).addReport,
  inspect: async () => (await import("./commands/inspect.js")).addInspect,
  token: async () => (await import("./commands/token.js")).addToken,
  worker: async () => (await import("./commands/cluster.js")).addWorker,
  relay: async () => (await import("./commands/cluster.js")).addRelay,
};

/** Where the first argument names a command, only that one is loaded, since loading all takes a third of a second. */
export async function createProgram(first = ""): Promise<Command> {
  const program = new Command("cellwire")
    .description("Real-time cell tracking for live microscopy")
    .version(VERSION);
  if (first === "--version") return program;
  const loaders = Object.hasOwn(COMMANDS, first) ? [COMMANDS[first]] : Object.values(COMMANDS);
  for (const add of await Promise.all(loaders.map((load) => load()))) add(program);
  return program;
}
