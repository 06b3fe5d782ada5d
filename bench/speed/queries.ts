import { Producer, RemoteStream } from "../../clients/typescript/index.js";
import type { ParametersOf, QueryName } from "../../protocol/queries.js";
import { median } from "../../src/core/numeric.js";
import { Microscope } from "../../src/simulate/microscope.js";
import { printTable } from "../support.js";
import { fixed, withServer } from "./harness.js";

const CELLS = 1_000_000;
const REPEATS = 20;

/** Tracks simulated points until a million are stored, then times queries over HTTP. */
export function queries(): Promise<void> {
  return withServer(async ({ url }) => {
    const crowd = { shape: [1000, 1000], cells: 900, capacity: 1000, radius: 4, speed: 0.5, cycle: 400 };
    const microscope = new Microscope(crowd);
    const producer = new Producer(url, "s", { settings: { features: ["position", "speed", "age"] } });
    let stored = 0;
    let frames = 0;
    for (; stored < CELLS; frames++) {
      const { cells } = microscope.acquire();
      const data = Float64Array.from(cells.flatMap(({ y, x }) => [y, x]));
      await producer.send({ t: frames, points: { data, shape: [cells.length, 2] } });
      stored += cells.length;
    }
    await producer.end();

    const stream = new RemoteStream(url, "s");
    const { items: last } = await stream.query("cells", { t: frames - 1 });
    // The multipliers 37, 53 and 48,271 are arbitrary primes, which spread the repeats over cells and frames.
    const some = (i: number): (typeof last)[0] => last[(i * 37) % last.length];
    const t = (i: number): number => (i * 53) % frames;
    const time = async <Name extends QueryName>(
      title: string,
      name: Name,
      parametersOf: (i: number) => ParametersOf<Name>,
    ): Promise<string[]> => {
      const times: number[] = [];
      const sizes: number[] = [];
      for (let i = 0; i < REPEATS; i++) {
        const began = performance.now();
        const answer = await stream.query(name, parametersOf(i));
        times.push(performance.now() - began);
        sizes.push("items" in answer ? answer.items.length : 1);
      }
      return [title, String(median(sizes)), fixed(median(times)), fixed(Math.max(...times))];
    };
    const rows = [
      await time("a cell with its mask", "cell", (i) => ({ id: 1 + ((i * 48_271) % CELLS) })),
      await time("a frame's cells", "cells", (i) => ({ t: t(i) })),
      await time("a track's cells", "track", (i) => ({
        id: some(i).parent_track_id > 0 ? some(i).parent_track_id : some(i).track_id,
      })),
      await time("a lineage's tracks", "lineage", (i) => ({ id: some(i).lineage_id })),
      await time("a lineage's cells", "lineageCells", (i) => ({ id: some(i).lineage_id })),
      await time("a box through all frames", "cells", (i) => ({
        y_min: 40 * i,
        y_max: 40 * i + 25,
        x_min: 500,
        x_max: 525,
      })),
      await time("the least confident links", "doubtfulLinks", () => ({ limit: 50 })),
      await time("the least confident divisions", "doubtfulDivisions", () => ({ limit: 50 })),
    ];
    printTable(
      `Queries on ${stored} cells in ${frames} frames`,
      ["query", "items", "median ms", "worst ms"],
      rows,
    );
  });
}
