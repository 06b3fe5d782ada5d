import type { DataType, NdArray } from "../../../protocol/arrays.js";
import {
  flatIndex,
  NATURAL_ORDER,
  type PhysicalMetadata,
  planesIn,
  readAndJoin,
  type Selection,
  type Stack,
} from "./stack.js";

/** A plane that a data set lists by its coordinates. */
export interface IndexedPlane {
  position: string;
  t: number;
  channel: number;
  z: number;
  file: string;
  /** One array per colour sample. */
  read(): NdArray["data"][];
  time?(): number | undefined;
}

export interface PlaneFormat {
  height: number;
  width: number;
  samples: number;
  dtype: DataType;
}

/** Builds a stack for each position from a list of planes. Some planes may be missing. */
export function stacksFromPlanes(
  planes: IndexedPlane[],
  plane: PlaneFormat,
  about: PhysicalMetadata & Pick<Stack, "path" | "format">,
): Stack[] {
  const byPosition = new Map<string, IndexedPlane[]>();
  for (const one of planes) {
    const group = byPosition.get(one.position);
    if (group) group.push(one);
    else byPosition.set(one.position, [one]);
  }
  const files = [...new Set(planes.map(({ file }) => file))];
  const channels = distinct(planes, "channel");

  return [...byPosition.keys()].sort(NATURAL_ORDER).map((position): Stack => {
    const own = byPosition.get(position) as IndexedPlane[];
    const times = distinct(own, "t");
    const zs = distinct(own, "z");
    const counts = [times.size, channels.size, zs.size];
    const table = new Map(
      own.map((one) => [
        flatIndex([times.get(one.t), channels.get(one.channel), zs.get(one.z)] as number[], counts),
        one,
      ]),
    );
    const sizes = [...counts, plane.samples, plane.height, plane.width];
    const planeAt = (at: Selection): IndexedPlane => table.get(flatIndex(at, counts)) as IndexedPlane;
    return {
      ...about,
      position: position || undefined,
      axes: "TCZSYX",
      sizes,
      dtype: plane.dtype,
      times: [...times.keys()],
      channels: about.channels && [...channels.keys()].map((channel) => about.channels?.[channel] ?? ""),
      files,
      has: (at) => planesIn(at, sizes).every((one) => planeAt(one) !== undefined),
      read: (at) => readAndJoin(planesIn(at, sizes), (one) => planeAt(one).read()[one[3] ?? 0]),
      timeAt: (at) => planeAt(at)?.time?.(),
      fileOf: (at) => planeAt(at)?.file ?? about.path,
    };
  });
}

/** Maps each value of a coordinate to its index among the sorted values. */
function distinct(planes: IndexedPlane[], key: "t" | "channel" | "z"): Map<number, number> {
  const values = [...new Set(planes.map((plane) => plane[key]))].sort((a, b) => a - b);
  return new Map(values.map((value, index) => [value, index]));
}
