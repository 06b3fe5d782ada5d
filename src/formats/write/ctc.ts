import { mkdir, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { CellwireError } from "../../../protocol/errors.js";
import { paintLabels } from "../../../protocol/masks.js";
import { writeTiff } from "../tiff/write.js";
import { type Recording, scan } from "./recording.js";

// The Cell Tracking Challenge asks for 16-bit masks, and for frame numbers of at least three digits.
const MAX_LABEL = 65_535;
const MIN_DIGITS = 3;

/** An unbroken stretch of a track. Frames count from 0. */
interface Piece {
  track: number;
  first: number;
  last: number;
  parent?: Piece;
  label: number;
}

/**
 * Writes the Cell Tracking Challenge's `maskNNN.tif` and `res_track.txt`. That format has no gaps, so a track
 * with a gap becomes a parent and a child.
 */
export async function writeCtc(folder: string, recording: Recording): Promise<void> {
  const shape = recording.header.shape as number[];
  const { pieces, frameCount } = await cutIntoPieces(recording);
  await mkdir(folder);
  const rows = pieces.map(
    ({ label, first, last, parent }) => `${label} ${first} ${last} ${parent?.label ?? 0}\n`,
  );
  await writeFile(join(folder, "res_track.txt"), rows.join(""));

  const digits = Math.max(MIN_DIGITS, String(frameCount - 1).length);
  const labelOf = new Map<number, number>();
  let frame = 0;
  let next = 0;
  for (const { cells, masks } of recording.commits(true)) {
    for (; pieces[next]?.first === frame; next++) labelOf.set(pieces[next].track, pieces[next].label);
    const labelled = cells.map(({ track_id }) => ({ track_id: labelOf.get(track_id) as number }));
    const data = new Uint16Array(paintLabels({ cells: labelled, masks }, shape));
    await writeTiff(join(folder, `mask${String(frame).padStart(digits, "0")}.tif`), [{ data, shape }]);
    frame++;
  }
}

async function cutIntoPieces(recording: Recording): Promise<{ pieces: Piece[]; frameCount: number }> {
  const pieces: Piece[] = [];
  const latest = new Map<number, Piece>();
  let frame = 0;
  let highest = 0;
  for await (const { cells } of scan(recording)) {
    for (const { track_id: track, parent_track_id } of cells) {
      const earlier = latest.get(track);
      if (earlier?.last === frame - 1) earlier.last = frame;
      else {
        const parent = earlier ?? latest.get(parent_track_id);
        pieces.push({ track, first: frame, last: frame, parent, label: earlier ? 0 : track });
        latest.set(track, pieces[pieces.length - 1]);
        highest = Math.max(highest, track);
      }
    }
    frame++;
  }
  if (pieces.length > MAX_LABEL) {
    const message = `ctc has 16-bit labels, which cannot number ${pieces.length} tracks (at most ${MAX_LABEL}); use another format`;
    throw new CellwireError("unsupported", message);
  }
  // A track's first piece keeps the track ID as its label, and later pieces get new labels.
  for (const piece of pieces) {
    if (piece.label !== 0) continue;
    highest++;
    piece.label = highest;
  }
  // If those labels do not fit in 16 bits, all pieces are numbered again from 1.
  if (highest > MAX_LABEL) for (const [index, piece] of pieces.entries()) piece.label = index + 1;
  return { pieces, frameCount: frame };
}
