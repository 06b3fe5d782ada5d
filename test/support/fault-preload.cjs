// Loaded with --require into every thread of a server. It names the moments that the thread passes, and makes the
// faults that a test has planned for them (see faults.ts).
const fs = require("node:fs");
const { syncBuiltinESMExports } = require("node:module");
const { basename, join } = require("node:path");
const { isMainThread, MessagePort } = require("node:worker_threads");
const Database = require("libsql");

const FOLDER = process.env.FAULT_FOLDER;
const { readFileSync, writeFileSync } = fs;

const readPlan = () => JSON.parse(readFileSync(join(FOLDER, "plan.json"), "utf8"));

/** Returns whether the disk is full at this moment. */
function pass(moment) {
  let full = false;
  for (const { id, at, fault, skip = 0, times = Infinity, delay } of readPlan()) {
    if (!new RegExp(at).test(moment)) continue;
    // Counted in a file, which outlives the thread.
    const tally = join(FOLDER, `${id}.passed`);
    writeFileSync(tally, `${moment}\n`, { flag: "a" });
    const count = readFileSync(tally, "utf8").split("\n").length - 1;
    if (count <= skip || count > skip + times) continue;
    const kill = () => process.kill(process.pid, "SIGKILL");
    if (fault === "kill") delay ? setTimeout(kill, delay) : kill();
    // In a worker, this ends only the thread.
    if (fault === "crash") process.exit(1);
    if (fault === "hold") hold(id);
    if (fault === "full") full = true;
  }
  return full;
}

/** Blocks the thread until the fault is lifted. */
function hold(id) {
  while (readPlan().some((one) => one.id === id))
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 10);
}

const noSpace = () => Object.assign(new Error("ENOSPC: no space left on device, write"), { code: "ENOSPC" });

// "writing PATH" is half way through a file; "renaming PATH", "renamed PATH" and "removing PATH" are beside those calls.
const { open, rename, rm, statfs } = fs.promises;
fs.promises.open = async (path, ...rest) => {
  const file = await open(path, ...rest);
  const write = file.write.bind(file);
  file.write = async (bytes, from) => {
    if (from === 0) return write(bytes, 0, bytes.length >> 1);
    if (pass(`writing ${path}`)) throw noSpace();
    return write(bytes, from);
  };
  return file;
};
fs.writeFileSync = (path, bytes, options) => {
  writeFileSync(path, bytes.slice(0, bytes.length >> 1));
  if (pass(`writing ${path}`)) throw noSpace();
  writeFileSync(path, bytes, options);
};
const inUse = () => Object.assign(new Error("EBUSY: resource busy or locked"), { code: "EBUSY" });
const { renameSync } = fs;
fs.renameSync = (from, to) => {
  if (pass(`renaming ${from}`)) throw inUse();
  renameSync(from, to);
};
fs.promises.rename = async (from, to) => {
  if (pass(`renaming ${from}`)) throw inUse();
  await rename(from, to);
  pass(`renamed ${to}`);
};
fs.promises.rm = async (path, options) => {
  if (pass(`removing ${path}`)) throw inUse();
  return rm(path, options);
};
fs.promises.statfs = async (path) => ({ ...(await statfs(path)), ...(pass("statfs") && { bavail: 1 }) });
syncBuiltinESMExports();

// "before TASK", "inside TASK" (its transaction is still open) and "after TASK" (its answer is not yet sent).
let task;
function describe({ task: name, args: [first, second] }) {
  if (name === "segment") return `segment ${first.path}`;
  if (name === "advance") return `advance t=${second.acquisition.t}`;
  const words = [name, first?.folder && basename(first.folder)];
  if (name === "record") words.push(`t=${second.provisional?.t}`, ...second.events.map(({ type }) => type));
  return words.filter(Boolean).join(" ");
}

if (!isMainThread) {
  const { on, postMessage } = MessagePort.prototype;
  MessagePort.prototype.on = function (event, listener) {
    if (event !== "message") return on.call(this, event, listener);
    return on.call(this, event, (message) => {
      if (message?.task?.task) {
        task = describe(message.task);
        pass(`before ${task}`);
      }
      listener(message);
    });
  };
  MessagePort.prototype.postMessage = function (message, ...rest) {
    if (message?.taskId !== undefined) pass(`after ${task}`);
    return postMessage.call(this, message, ...rest);
  };

  const { exec } = Database.prototype;
  Database.prototype.exec = function (sql) {
    if (sql === "COMMIT") pass(`inside ${task}`);
    // A file that may not grow makes SQLite itself fail, as it does on ENOSPC.
    if (sql === "BEGIN IMMEDIATE")
      exec.call(this, `PRAGMA stream.max_page_count = ${pass("sqlite") ? 1 : 2 ** 30}`);
    return exec.call(this, sql);
  };
}
