import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";

export const csvIn = (folder) => readFileSync(join(folder, "tracks.csv"), "utf8");
export const linesOf = ({ stdout }) =>
  stdout
    .trim()
    .split("\n")
    .map((line) => JSON.parse(line));
export const succeeds = async (running) => {
  const result = await running;
  expect(result.code, result.stderr).toBe(0);
  return result;
};
