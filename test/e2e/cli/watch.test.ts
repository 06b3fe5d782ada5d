import { appendFileSync, mkdirSync, readFileSync, truncateSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { expect, test } from "vitest";
import { RemoteStream } from "../../../clients/typescript/index.js";
import { writeFolder } from "../../support/files.js";
import { WATCHED_MOVIE, watchedInput } from "../../support/fixtures/watching.js";
import { eventually } from "../../support/servers.js";

// These pauses wait for nothing. They play a slow writer, and are chosen so that the watcher, which looks every
// 200 ms, sees each file unfinished.
const CHUNK_PAUSE_MS = 50;
const BLANK_FILE_MS = 700;

test("files that drip into a folder give the tracks of the finished folder, across a restart", async () => {
  const { root, path, send, received, expectWholeMovie } = await watchedInput("later");
  const whole = await writeFolder(
    join(root, "whole"),
    WATCHED_MOVIE.map(({ labels }) => labels),
  );
  const drip = async (t) => {
    const [bytes, file] = [readFileSync(join(whole, `t${t}.tif`)), join(path, `t${t}.tif`)];
    if (t === 5) {
      // As a copy to a network share does: the size first, and then the contents.
      writeFileSync(file, "");
      truncateSync(file, bytes.length);
      await setTimeout(BLANK_FILE_MS);
      return writeFileSync(file, bytes);
    }
    for (let at = 0; at < bytes.length; at += 150) {
      appendFileSync(file, bytes.subarray(at, at + 150));
      await setTimeout(CHUNK_PAUSE_MS);
    }
  };

  const first = send("--watch");
  await eventually(() => expect(first.output.stderr).toMatch("waiting: "));
  mkdirSync(path);
  for (const t of [0, 1, 2]) await drip(t);
  await eventually(async () => expect(await received()).toBe(3));
  first.child.kill("SIGINT");
  expect((await first).stderr).toMatch("stays open");

  await drip(3);
  const second = send("--watch", "--idle", 4);
  await eventually(() => expect(second.output.stderr).toMatch("already has the frames"));
  for (const t of [4, 5, 7, 6]) await drip(t);
  expect(await second).toMatchObject({ code: 0 });
  await expectWholeMovie();
});

test("a file that is never finished ends the watch with its name, and the stream stays open", async () => {
  const { path, send, received, expectWholeMovie } = await watchedInput("frames");
  await writeFolder(
    path,
    WATCHED_MOVIE.map(({ labels }) => labels),
  );
  const bytes = readFileSync(join(path, "t7.tif"));
  truncateSync(join(path, "t7.tif"), 200);
  expect(await send("--watch", "--idle", 1)).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("t7.tif: it is cut off"),
  });
  expect(await received()).toBe(7);
  writeFileSync(join(path, "t7.tif"), bytes);
  expect(await send()).toMatchObject({ code: 0 });
  await expectWholeMovie();
});

test("a restart that finds no new frame announces no pause, which would end the alert of a stall", async () => {
  const { path, send, url } = await watchedInput("frames");
  await writeFolder(
    path,
    WATCHED_MOVIE.slice(0, 3).map(({ labels }) => labels),
  );
  const stream = new RemoteStream(url, "s");
  const first = send("--watch");
  await eventually(async () => expect((await stream.status()).paused_until).toBeGreaterThan(0));
  first.child.kill("SIGINT");
  await first;
  await fetch(stream.urlOf("/pause"), {
    method: "POST",
    headers: { "content-type": "application/json" },
    body: '{"seconds":0}',
  });

  const second = send("--watch");
  await eventually(() => expect(second.output.stderr).toMatch("sent t = 2"));
  expect((await stream.status()).paused_until).toBeNull();
});
