/**
 * The same as `{ ...first, ...second }`, for objects that hot loops read. V8 gives many results of a spread a hidden
 * class of their own, and then has to compile those loops again and again.
 */
export function merge<A extends object, B extends object>(first: A, second: B): Omit<A, keyof B> & B {
  return Object.assign({}, first, second);
}
