// Picking from typed arrays with plain loops, which is several times quicker than their `filter` and `map`.

export function indicesWhere(count: number, isWanted: (index: number) => boolean): Int32Array {
  const indices = new Int32Array(count);
  let found = 0;
  for (let index = 0; index < count; index++) if (isWanted(index)) indices[found++] = index;
  return indices.subarray(0, found);
}

/** The indices of the values that are not 0. Unlike `indicesWhere`, it needs no closure, so it suits hot paths. */
export function indicesOfMarks(marks: Uint8Array): Int32Array {
  const indices = new Int32Array(marks.length);
  let found = 0;
  for (let index = 0; index < marks.length; index++) if (marks[index]) indices[found++] = index;
  return indices.slice(0, found);
}

export function pickIntegers(values: Int32Array, indices: Int32Array): Int32Array {
  const picked = new Int32Array(indices.length);
  for (let i = 0; i < indices.length; i++) picked[i] = values[indices[i]];
  return picked;
}

export function pick(values: Float64Array, indices: Int32Array): Float64Array {
  const picked = new Float64Array(indices.length);
  for (let i = 0; i < indices.length; i++) picked[i] = values[indices[i]];
  return picked;
}

export function pickRows(rows: Float32Array, width: number, indices: Int32Array): Float32Array {
  const picked = new Float32Array(width * indices.length);
  for (let i = 0; i < indices.length; i++) {
    for (let column = 0; column < width; column++)
      picked[width * i + column] = rows[width * indices[i] + column];
  }
  return picked;
}
