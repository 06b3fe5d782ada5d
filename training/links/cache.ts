import { existsSync, mkdirSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { deserialize, serialize } from "node:v8";
import type { Entry } from "./corpus.js";
import type { Movie } from "./movie.js";

/** Simulating and measuring a movie takes longer than tracking it, and every pass needs the same movies. */
export async function loadMovie(work: string, { name, make }: Pick<Entry, "name" | "make">): Promise<Movie> {
  const path = join(work, "movies", name);
  if (existsSync(path)) return deserialize(readFileSync(path));
  const movie = await make();
  mkdirSync(join(work, "movies"), { recursive: true });
  writeFileSync(`${path}.${process.pid}`, serialize(movie));
  renameSync(`${path}.${process.pid}`, path);
  return movie;
}
