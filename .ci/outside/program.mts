// Uses each export of an installed package, for the type checker and then for Node.
import { Microscope, type Server, serve } from "cellwire";
import { Producer, subscribe } from "cellwire/client";
import { type Cell, CellwireError } from "cellwire/protocol";

const FRAMES = 3;
const server: Server = await serve({ data: "data", port: 0 });
const commits: Cell[][] = [];
const watching = subscribe(server.url, { streams: ["well"], topics: ["tracks"] }).forEach((event) => {
  if (event.type === "commit") commits.push(event.cells);
});

const microscope = new Microscope({ seed: 1, shape: [128, 128] });
const producer = new Producer(server.url, "well");
for (let t = 0; t < FRAMES; t++) await producer.send(microscope.acquire().frame);
await Promise.all([producer.end(), watching]);
await server.close();

if (commits.length !== FRAMES || commits.some((cells) => cells.length === 0))
  throw new CellwireError("internal", `the commits have [${commits.map((cells) => cells.length)}] cells`);

/** Were an export's types lost, these would be accepted. */
export function misuses(): void {
  // @ts-expect-error
  serve({ data: 1 });
  // @ts-expect-error
  subscribe("", { topics: ["gossip"] });
  // @ts-expect-error
  new CellwireError("no_such_code", "");
}
