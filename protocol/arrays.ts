import { CellwireError } from "./errors.js";

export const ARRAY_TYPES = {
  uint8: Uint8Array,
  uint16: Uint16Array,
  uint32: Uint32Array,
  uint64: BigUint64Array,
  int8: Int8Array,
  int16: Int16Array,
  int32: Int32Array,
  int64: BigInt64Array,
  float32: Float32Array,
  float64: Float64Array,
} as const;

export type DataType = keyof typeof ARRAY_TYPES;

export type NumberArray =
  Uint8Array | Uint16Array | Uint32Array | Int8Array | Int16Array | Int32Array | Float32Array | Float64Array;

/** Values in row-major order, with their shape: `[y, x]` or `[z, y, x]` for pixels. */
export interface NdArray {
  data: NumberArray | BigInt64Array | BigUint64Array;
  shape: readonly number[];
}

export const DATA_TYPES = Object.keys(ARRAY_TYPES) as DataType[];

/** An array as it is sent: little-endian bytes. */
export interface WireArray {
  dtype: DataType;
  shape: number[];
  data: Uint8Array;
}

export function sizeOf(shape: readonly number[]): number {
  return shape.reduce((size, length) => size * length, 1);
}

export function formatShape(shape: readonly number[]): string {
  return shape.join("×");
}

export function dataTypeOf(data: NdArray["data"]): DataType {
  const dtype = DATA_TYPES.find((name) => data instanceof ARRAY_TYPES[name]);
  if (dtype) return dtype;
  throw new CellwireError("bad_frame", "an array's `data` must be a typed array, such as a Uint16Array");
}

export function bytesOf(view: ArrayBufferView): Uint8Array {
  return new Uint8Array(view.buffer, view.byteOffset, view.byteLength);
}

/** Reads little-endian bytes as values, copying only where they are not aligned. */
export function viewAs<T extends DataType>(
  dtype: T,
  bytes: Uint8Array,
): InstanceType<(typeof ARRAY_TYPES)[T]> {
  const Type = ARRAY_TYPES[dtype];
  const aligned = bytes.byteOffset % Type.BYTES_PER_ELEMENT === 0 ? bytes : new Uint8Array(bytes);
  const length = aligned.length / Type.BYTES_PER_ELEMENT;
  return new Type(aligned.buffer as ArrayBuffer, aligned.byteOffset, length) as InstanceType<typeof Type>;
}

export function toWireArray({ data, shape }: NdArray): WireArray {
  return { dtype: dataTypeOf(data), shape: [...shape], data: bytesOf(data) };
}

export function fromWireArray({ dtype, shape, data }: WireArray): NdArray {
  return { data: viewAs(dtype, data), shape };
}
