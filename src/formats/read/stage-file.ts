import { existsSync } from "node:fs";
import { extname } from "node:path";
import type { Stage } from "../../../protocol/requests.js";
import { fileError } from "../errors.js";
import { readText } from "../text.js";

const NUMBER = /^[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?$/i;

/** The names that a frame's stage file may have. Where one file holds many frames, only the first tells them apart. */
export function stageFilesOf(frameFile: string, t: number, isShared: boolean): string[] {
  const stem = frameFile.slice(0, frameFile.length - extname(frameFile).length);
  return [...(isShared ? [] : [`${stem}.stage.txt`]), `${stem}.${t}.stage.txt`];
}

/** The position in the first of these files that exists. It has the lines `x=…`, `y=…` and perhaps `z=…`. */
export function readStageFile(paths: string[]): Stage | undefined {
  const path = paths.find((one) => existsSync(one));
  if (!path) return undefined;
  const stage: Partial<Stage> = {};
  for (const line of readText(path).split(/[\r\n]+/)) {
    const [, name, text] = /^\s*"?([xyz])\s*=\s*(.*?)"?\s*$/i.exec(line) ?? [];
    if (!name) continue;
    const axis = name.toLowerCase() as keyof Stage;
    // A macro writes numbers as its computer's language does, which may be with a decimal comma.
    const value = NUMBER.test(text) ? Number(text.replace(",", ".")) : Number.NaN;
    if (!Number.isFinite(value))
      throw fileError(path, `${axis} is "${text.slice(0, 40)}", which is not a plain number`);
    if (axis in stage) throw fileError(path, `it gives ${axis} twice`);
    stage[axis] = value;
  }
  if (stage.x === undefined || stage.y === undefined)
    throw fileError(path, "it needs the lines x=NUMBER and y=NUMBER");
  return stage as Stage;
}
