import { toVector } from "../../core/grid.js";
import { omeUnit } from "./ome-zarr.js";

/** One channel of a movie. */
export interface OmeImage {
  /** Written as it is, so it must not need escaping in XML. */
  name: string;
  type: "uint16" | "uint32";
  shape: number[];
  frames: number;
  scale?: number[];
  unit?: string;
  /** In seconds. */
  interval?: number;
}

/** The description that makes a TIFF an OME-TIFF. */
export function omeDescription({ name, type, shape, frames, scale, unit, interval }: OmeImage): string {
  const [depth, height, width] = toVector(shape, 1);
  const symbol =
    { nanometer: "nm", micrometer: "&#181;m", millimeter: "mm" }[omeUnit(unit) ?? ""] ?? "reference frame";
  const sizes = (scale ?? []).map((size, i) => {
    const axis = "ZYX"[3 - shape.length + i];
    return ` PhysicalSize${axis}="${size}" PhysicalSize${axis}Unit="${symbol}"`;
  });
  return (
    '<?xml version="1.0" encoding="UTF-8"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" Creator="cellwire">' +
    `<Image ID="Image:0" Name="${name}"><Pixels ID="Pixels:0" DimensionOrder="XYZCT" Type="${type}" ` +
    `SizeX="${width}" SizeY="${height}" SizeZ="${depth}" SizeC="1" SizeT="${frames}"${sizes.join("")}` +
    `${interval ? ` TimeIncrement="${interval}"` : ""}><Channel ID="Channel:0:0" SamplesPerPixel="1"/>` +
    `<TiffData IFD="0" PlaneCount="${frames * depth}"/></Pixels></Image></OME>`
  );
}
