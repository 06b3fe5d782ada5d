import { createReadStream } from "node:fs";
import { mkdtemp, readdir, stat } from "node:fs/promises";
import { basename, join, relative } from "node:path";
import type { Readable } from "node:stream";
import { ZipFile } from "yazl";
import type { Format } from "../../../formats/results/export.js";
import type { AnalysisRequest, AnalysisTasks } from "../../../query/analysis-worker.js";
import { Threads } from "../../../runtime/threads.js";
import { remove } from "../../../store/files/durable.js";
import { DELETED } from "../../../store/files/folder.js";
import type { ServedStream } from "../../streams/catalogue.js";
import { exporting } from "../../streams/store.js";
import { Content } from "./route.js";

/** This leaves room for the export's own name within the 255 bytes that common file systems allow. */
const MAX_NAME_PREFIX_LENGTH = 80;

/** Exports a stream on a thread of its own, since that can take minutes. */
export function download(stream: ServedStream, format: Format): Promise<Content> {
  return send(stream, stream.manifest.name, (scratch) =>
    exporting.run(async () => {
      const request = { streams: [await stream.reader.source()] };
      const thread = new Threads<AnalysisTasks>("#analysis-worker", 1);
      return thread.run("export", request, scratch, format).finally(() => thread.close());
    }),
  );
}

/** Exports an analysis on the thread that has made it, so that the files have the states that the viewer shows. */
export function downloadAnalysis(
  first: ServedStream,
  request: AnalysisRequest,
  format: Format,
): Promise<Content> {
  return send(first, "cellwire", (scratch) => first.reader.analyst.run("export", request, scratch, format));
}

/** Sends what `write` puts into a folder beside a stream's. A folder or several files are sent as a ZIP archive. */
async function send(
  beside: ServedStream,
  name: string,
  write: (scratch: string) => Promise<string[]>,
): Promise<Content> {
  // The folder is named like a deleted stream's, so that the next start removes it after a crash.
  const scratch = await mkdtemp(`${beside.location.folder}${DELETED}`);
  const discard = (): Promise<void> => remove(scratch).catch(() => {});
  try {
    const paths = await write(scratch);
    const isFile = paths.length === 1 && (await stat(paths[0])).isFile();
    const body = isFile ? createReadStream(paths[0]) : await zipOf(scratch);
    body.once("close", discard);
    const prefix = name.replace(/[^\w.-]+/g, "_").slice(0, MAX_NAME_PREFIX_LENGTH);
    const file = isFile ? basename(paths[0]) : `${basename(paths[0], ".csv")}.zip`;
    return new Content(isFile ? "application/octet-stream" : "application/zip", body, {
      "content-disposition": `attachment; filename="${prefix}-${file}"`,
    });
  } catch (error) {
    await discard();
    throw error;
  }
}

async function zipOf(folder: string): Promise<Readable> {
  const zip = new ZipFile();
  const output = zip.outputStream as Readable;
  zip.on("error", (error) => output.destroy(error));
  for (const name of await readdir(folder, { recursive: true })) {
    const path = join(folder, name);
    if ((await stat(path)).isFile())
      zip.addFile(path, relative(folder, path).replaceAll("\\", "/"), { compress: false });
  }
  zip.end();
  return output;
}
