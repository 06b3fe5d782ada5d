const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));
const transpose = (a) => times(a[0].length, (j) => a.map((row) => row[j]));
const product = (a, b) => {
  const columns = transpose(b);
  return a.map((row) => columns.map((column) => row.reduce((sum, value, k) => sum + value * column[k], 0)));
};
const minus = (a, b) => a.map((row, i) => row.map((value, j) => value - b[i][j]));

/** Frank-Wolfe steps of the usual size 2 / (step + 2), on each column of a matrix. */
function frankWolfe(start, gradientOf) {
  let matrix = start;
  for (let step = 0; step < 30; step++) {
    const best = transpose(gradientOf(matrix)).map((column) => column.indexOf(Math.min(...column)));
    matrix = matrix.map((row, i) =>
      row.map((value, j) => value + (2 / (step + 2)) * (Number(best[j] === i) - value)),
    );
  }
  return matrix;
}

/** The reconstruction error of kernel archetypal analysis, written from the SEACells paper with dense matrices. */
export function denseError(points, count, neighbours) {
  const distances = points.map((a) => points.map((b) => Math.hypot(...a.map((at, axis) => at - b[axis]))));
  const sorted = distances.map((row) => row.toSorted((a, b) => a - b));
  const [widths, reach] = [neighbours >> 1, neighbours - 1].map((rank) => sorted.map((row) => row[rank]));
  const M = distances.map((row, i) =>
    row.map((d, j) =>
      d <= Math.max(reach[i], reach[j]) ? Math.exp(-(d ** 2) / (widths[i] * widths[j])) : 0,
    ),
  );
  const K = product(M, M);
  let B = points.map((_, i) => times(count, (j) => Number(i === Math.floor((j * points.length) / count))));
  let A = times(count, () => points.map(() => 1 / count));
  for (let round = 0; round < 8; round++) {
    const reached = transpose(product(K, B));
    const gram = product(reached, B);
    A = frankWolfe(A, (now) => minus(product(gram, now), reached));
    const [overlap, pull] = [product(A, transpose(A)), product(K, transpose(A))];
    B = frankWolfe(B, (now) => minus(product(product(K, now), overlap), pull));
  }
  return Math.sqrt(
    minus(M, product(product(M, B), A))
      .flat()
      .reduce((sum, value) => sum + value ** 2, 0),
  );
}
