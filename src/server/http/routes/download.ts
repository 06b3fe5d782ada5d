import { createReadStream } from "node:fs";
import { mkdtemp, readdir, stat } from "node:fs/promises";
import { basename, join, relative } from "node:path";
import type { Readable } from "node:stream";
import { ZipFile } from "yazl";
import type { Format } from "../../../formats/write/export.js";
import { Threads } from "../../../runtime/threads.js";
import type { ArchiveTasks } from "../../../store/archive-worker.js";
import { remove } from "../../../store/files/durable.js";
import { DELETED } from "../../../store/files/folder.js";
import type { ServedStream } from "../../streams/catalogue.js";
import { exporting } from "../../streams/store.js";
import { Content } from "./route.js";

/** This leaves room for the export's own name within the 255 bytes that common file systems allow. */
const MAX_NAME_PREFIX_LENGTH = 80;

/** Exports a stream as one file. A format that writes a folder is sent as a ZIP archive. */
export async function download(stream: ServedStream, format: Format): Promise<Content> {
  const { folder } = stream.location;
  // The folder is named like a deleted stream's, so that the next start removes it after a crash.
  const scratch = await mkdtemp(`${folder}${DELETED}`);
  const discard = (): Promise<void> => remove(scratch).catch(() => {});
  try {
    const paths = await exporting.run(() => {
      const thread = new Threads<ArchiveTasks>("#archive-worker", 1);
      return thread.run("export", folder, scratch, format).finally(() => thread.close());
    });
    const isFile = (await stat(paths[0])).isFile();
    const body = isFile ? createReadStream(paths[0]) : await zipOf(scratch);
    body.once("close", discard);
    const prefix = stream.manifest.name.replace(/[^\w.-]+/g, "_").slice(0, MAX_NAME_PREFIX_LENGTH);
    const name = `${prefix}-${basename(paths[0])}${isFile ? "" : ".zip"}`;
    return new Content(isFile ? "application/octet-stream" : "application/zip", body, {
      "content-disposition": `attachment; filename="${name}"`,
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
