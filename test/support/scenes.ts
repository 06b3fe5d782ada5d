import { bytesOf } from "../../protocol/arrays.js";
import { Microscope } from "../../src/simulate/microscope.js";
import { Random } from "../../src/simulate/random.js";

/** Paints ellipsoids `{ at, radius | radii, value }` and boxes `{ at, size, value }`; values default to 1, 2, … */
export function draw(shape, objects, Type = Uint32Array, background = 0) {
  const data = new Type(shape.reduce((a, b) => a * b)).fill(background);
  for (const [
    index,
    { at, radius, radii = at.map(() => radius), size, value = index + 1 },
  ] of objects.entries()) {
    const visit = (axis, offset, distance) => {
      if (axis === shape.length) {
        data[offset] = value;
        return;
      }
      const [from, to] = size
        ? [at[axis], at[axis] + size[axis] - 1]
        : [at[axis] - radii[axis], at[axis] + radii[axis]];
      for (let i = Math.max(0, Math.ceil(from)); i <= Math.min(shape[axis] - 1, to); i++) {
        const further = size ? 0 : distance + ((i - at[axis]) / radii[axis]) ** 2;
        if (further <= 1) visit(axis + 1, offset * shape[axis] + i, further);
      }
    };
    visit(0, 0, 0);
  }
  return { data, shape };
}

export const times = (count, make) => Array.from({ length: count }, (_, t) => make(t));

/** The same objects as a label image, as a noisy fluorescence image, or as foreground and contours. */
export const AS = {
  labels: (shape, objects) => ({ labels: draw(shape, objects) }),
  image(shape, objects, t = 0) {
    const image = draw(
      shape,
      objects.map((object) => ({ ...object, value: object.brightness ?? 1000 })),
      Uint16Array,
      100,
    );
    const random = new Random(t);
    return { image: { shape, data: image.data.map((value) => value + 5 * random.normal()) } };
  },
  maps: (shape, objects) => ({
    foreground: draw(
      shape,
      objects.map((object) => ({ ...object, value: 1 })),
      Uint8Array,
    ),
    contours: draw(
      shape,
      objects.map(({ radius, radii, ...object }) => ({
        ...object,
        radius: radius - 1.5,
        radii: radii?.map((r) => r - 1.5),
        value: 0,
      })),
      Float32Array,
      1,
    ),
  }),
};

/** A simulated movie, with its truth in the form of commits. */
export function simulate(count, options, before = () => {}) {
  const microscope = new Microscope(options);
  const exposures = times(count, (t) => {
    before(microscope, t);
    return microscope.acquire();
  });
  const lastOf = new Map();
  let nextId = 1;
  const truth = exposures.map(({ frame, labels: { data, shape }, cells }) => {
    const runs = new Map(cells.map((cell) => [cell.track_id, []]));
    for (let pixel = 0; pixel < data.length; ) {
      const start = pixel++;
      while (pixel % shape.at(-1) && data[pixel] === data[start]) pixel++;
      runs.get(data[start])?.push(start, pixel - start);
    }
    const linked = cells.map((cell) => ({
      ...cell,
      id: nextId++,
      parent_id: lastOf.get(cell.track_id) ?? lastOf.get(cell.parent_track_id) ?? -1,
    }));
    for (const cell of linked) lastOf.set(cell.track_id, cell.id);
    return {
      t: frame.t,
      cells: linked,
      masks: [...runs.values()].map((pairs) => bytesOf(Uint32Array.from(pairs))),
    };
  });
  return {
    truth,
    images: exposures.map(({ frame }) => frame),
    labels: exposures.map(({ frame: { t, stage }, labels }) => ({ t, stage, labels })),
  };
}

export function pointsAt(objects) {
  return { points: { shape: [objects.length, 2], data: Float64Array.from(objects.flatMap(({ at }) => at)) } };
}
