import { chmodSync, readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished } from "vitest";
import { Producer } from "../../clients/typescript/index.js";
import { folderName } from "../../src/store/files/folder.js";
import { simulate } from "./scenes.js";
import { eventually, startServer } from "./servers.js";

export const MOVIE = simulate(30, { seed: 5, shape: [64, 64], cells: 4, radius: 6, cycle: 200 }).images;

/** Sends the frames `from` up to `to` of the movie, and returns the producer once they are tracked. */
export async function sendPart(url, name, from, to, options = {}) {
  const producer = new Producer(url, name, { onCommand() {}, ...options });
  onTestFinished(() => producer.close());
  for (let t = from; t < to; t++) await producer.send({ ...MOVIE[t], t });
  await producer.result(to - 1);
  return producer;
}

/** Waits until the spool holds only the four frames that the window leaves open. */
export function archived(data, name) {
  return eventually(() => expect(readdirSync(join(data, folderName(name), "spool"))).toHaveLength(4));
}

/** A data folder in which each named stream has 12 frames and has not ended. Its server has stopped. */
export async function storedStreams(...names) {
  const { url, data, close } = await startServer();
  for (const name of names) {
    (await sendPart(url, name, 0, 12)).close();
    await archived(data, name);
  }
  await close();
  return data;
}

/** Every file under a folder with its bytes, to show that nothing has changed. */
export function contentsOf(folder) {
  return readdirSync(folder, { recursive: true })
    .filter((name) => statSync(join(folder, name)).isFile())
    .sort()
    .map((name) => [name, readFileSync(join(folder, name), "base64")]);
}

/** Returns the function that makes the folder writable again, which is also called when the test ends. */
export function makeReadOnly(folder) {
  const setModes = (ofFolders, ofFiles) => {
    for (const name of ["", ...readdirSync(folder, { recursive: true })]) {
      const path = join(folder, name);
      const found = statSync(path, { throwIfNoEntry: false });
      if (found) chmodSync(path, found.isDirectory() ? ofFolders : ofFiles);
    }
  };
  const undo = () => setModes(0o755, 0o644);
  setModes(0o555, 0o444);
  onTestFinished(undo);
  return undo;
}

export async function getJson(url, path) {
  const response = await fetch(url.replace("ws", "http") + path);
  return { http: response.status, body: await response.json() };
}
