import { mkdir, writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import { type NdArray, sizeOf } from "../../../protocol/arrays.js";
import { CellwireError } from "../../../protocol/errors.js";
import { paintLabels } from "../../../protocol/masks.js";
import { writeTiff } from "../tiff/write.js";
import { omeDescription } from "./ome-xml.js";
import { encodeChunks, encodeMetadata } from "./ome-zarr.js";
import { type Recording, surveyOf } from "./recording.js";

const MAX_UINT16 = 0xffff;
/**
 * A classic TIFF ends at 4 GiB. This is a little less, to leave room for the tags and for data that does not
 * compress.
 */
const MAX_CLASSIC_TIFF_BYTES = 4e9;

export async function writeFiles(
  root: string,
  files: Iterable<[string, Uint8Array]> | AsyncIterable<[string, Uint8Array]>,
): Promise<void> {
  for await (const [file, bytes] of files) {
    await mkdir(dirname(join(root, file)), { recursive: true });
    await writeFile(join(root, file), bytes);
  }
}

/**
 * Writes the track IDs as an OME-Zarr. Each frame is stored at index `t`, so that it lines up with the
 * tables. Skipped indices take no space.
 */
export async function writeLabelZarr(path: string, recording: Recording): Promise<void> {
  const { header } = recording;
  const shape = header.shape as number[];
  for (const commit of recording.commits(true)) {
    await writeFiles(path, encodeChunks([commit.t], { data: paintLabels(commit, shape), shape }));
  }
  const { times, interval } = await surveyOf(recording);
  await writeFiles(
    path,
    await encodeMetadata({ header, dtype: "uint32", frames: (times.at(-1) ?? -1) + 1, interval }),
  );
}

/** Writes the committed frames' track IDs as an OME-TIFF, in 16 bits if they fit. */
export async function writeLabelTiff(path: string, recording: Recording): Promise<void> {
  const { scale, unit } = recording.header;
  const shape = recording.header.shape as number[];
  const { times, interval, highestTrack } = await surveyOf(recording);
  if (times.length === 0)
    throw new CellwireError("unsupported", "a TIFF needs a frame, and none is committed yet");
  const wide = highestTrack > MAX_UINT16;
  const type = wide ? "uint32" : "uint16";
  const description = omeDescription({
    name: "labels",
    type,
    shape,
    frames: times.length,
    scale,
    unit,
    interval,
  });
  function* frames(): Generator<NdArray> {
    for (const commit of recording.commits(true)) {
      const labels = paintLabels(commit, shape);
      yield { data: wide ? labels : new Uint16Array(labels), shape };
    }
  }
  const bytes = times.length * sizeOf(shape) * (wide ? 4 : 2);
  return writeTiff(path, frames(), { description, big: bytes > MAX_CLASSIC_TIFF_BYTES });
}
