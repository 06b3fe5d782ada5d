import { Parser } from "pickleparser";
import { ARRAY_TYPES, type DataType, type NdArray, sizeOf, viewAs } from "../../../protocol/arrays.js";
import { messageOf } from "../../../protocol/errors.js";
import { fileError, readBytes } from "../errors.js";
import { flatIndex, planesIn, readAndJoin, type Stack } from "./stack.js";

/** An array as NumPy stores it. */
interface StoredArray {
  /** Its byte order, kind and size, such as `<u2`. */
  type: string;
  shape: number[];
  columnMajor: boolean;
  bytes: Uint8Array;
}

const KINDS: Record<string, string> = { b: "uint", u: "uint", i: "int", f: "float" };

/** Opens a NumPy file: a plain array, or the masks in Cellpose's `_seg.npy`. */
export function openNumpy(path: string): Stack {
  const file = readBytes(path);
  // The header's length has two bytes in version 1 of the format, and four in later ones.
  const lengthBytes = file[6] === 1 ? 2 : 4;
  const start = file.length < 12 ? Infinity : 8 + lengthBytes + file.readUIntLE(8, lengthBytes);
  const header = file.toString("latin1", 0, Math.min(start, file.length));
  const type = /'descr':\s*'([^']*)'/.exec(header)?.[1];
  const shape = /'shape':\s*\(([^)]*)\)/.exec(header)?.[1].match(/\d+/g)?.map(Number) ?? [];
  if (!type || start > file.length) throw fileError(path, "it is cut off, or holds no plain array");
  const isPickled = type === "|O";
  const bytes = file.subarray(start);
  const array = isPickled
    ? findMasks(path, bytes)
    : { type, shape, columnMajor: /'fortran_order':\s*True/.test(header), bytes };
  const { dtype, data } = valuesOf(path, array);
  const sizes = array.shape;
  const planeSize = sizeOf(sizes.slice(-2));
  return {
    path,
    format: isPickled ? "Cellpose" : "NumPy",
    axes: `${(isPickled ? "Z" : "?").repeat(sizes.length - 2)}YX`,
    sizes,
    dtype,
    read: (at) =>
      readAndJoin(planesIn(at, sizes), (one) => {
        const plane = flatIndex(one, sizes.slice(0, -2));
        return data.slice(plane * planeSize, (plane + 1) * planeSize);
      }),
  };
}

function valuesOf(
  path: string,
  { type, shape, columnMajor, bytes }: StoredArray,
): { dtype: DataType; data: NdArray["data"] } {
  const size = Number(type.slice(2));
  const dtype = `${KINDS[type[1]]}${8 * size}` as DataType;
  if (!Object.hasOwn(ARRAY_TYPES, dtype))
    throw fileError(path, `its type, ${type.slice(0, 20)}, is not supported`);
  if (shape.length < 2 || !shape.every((length) => Number.isInteger(length) && length > 0))
    throw fileError(path, "it holds no image");
  if (bytes.length < sizeOf(shape) * size) throw fileError(path, "it is cut off or corrupt");
  const copy = Buffer.from(new Uint8Array(bytes.subarray(0, sizeOf(shape) * size)).buffer);
  if (type[0] === ">" && size > 1) copy[`swap${(8 * size) as 16 | 32 | 64}`]();
  const data = viewAs(dtype, copy);
  if (!columnMajor) return { dtype, data };

  const strides = shape.map((_, axis) => sizeOf(shape.slice(axis + 1)));
  const ordered = data.slice();
  for (let from = 0; from < data.length; from++) {
    let to = 0;
    for (let axis = 0, rest = from; axis < shape.length; rest = Math.floor(rest / shape[axis++]))
      to += (rest % shape[axis]) * strides[axis];
    ordered[to] = data[from];
  }
  return { dtype, data: ordered };
}

/** Stands for whatever a pickle asks to be called or built. It only notes the arguments, so no pickled code runs. */
class Call {
  readonly args: unknown[];
  state: unknown[] = [];

  constructor(args: unknown[]) {
    this.args = args;
  }

  __setstate__(state: unknown): void {
    if (Array.isArray(state)) this.state = state;
  }
}

/** Cellpose saves a dictionary, which NumPy pickles as the one item of an array. */
function findMasks(path: string, pickle: Uint8Array): StoredArray {
  // A pickle may call this with `new`, which an arrow function does not allow.
  function noteCall(...args: unknown[]): Call {
    return new Call(args);
  }
  let root: unknown;
  try {
    root = new Parser({ nameResolver: { resolve: () => noteCall }, unpicklingTypeOfDictionary: "Map" }).parse(
      pickle,
    );
  } catch (error) {
    throw fileError(path, `it is cut off or corrupt: ${messageOf(error).slice(0, 100)}`);
  }
  // The state of an array is its version, shape, type, order and contents.
  const items = root instanceof Call ? root.state[4] : undefined;
  const masks = Array.isArray(items) && items[0] instanceof Map ? items[0].get("masks") : undefined;
  const [, shape, type, columnMajor, bytes] = masks instanceof Call ? masks.state : [];
  if (!(bytes instanceof Uint8Array && type instanceof Call && Array.isArray(shape)))
    throw fileError(path, 'it holds Python objects, but no array named "masks" as the files of Cellpose do');
  const [order, code] = [type.state[1], type.args[0]].map((text) => (typeof text === "string" ? text : "?"));
  return { type: order + code, shape, columnMajor: columnMajor === true, bytes };
}
