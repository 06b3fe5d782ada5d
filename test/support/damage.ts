import { Random } from "../../src/simulate/random.js";

/** A copy of label frames in which each object is, at the given rate each, dropped, split in two, or merged with its nearest. */
export function damage(frames, seed, rate = 0.05) {
  const random = new Random(seed);
  return frames.map(({ data, shape }) => {
    const width = shape.at(-1);
    const objects = new Map();
    data.forEach((label, pixel) => {
      if (label === 0) return;
      const object = objects.get(label) ?? { label, area: 0, y: 0, x: 0 };
      objects.set(label, object);
      object.area++;
      object.y += (Math.floor(pixel / width) - object.y) / object.area;
      object.x += ((pixel % width) - object.x) / object.area;
    });
    const all = [...objects.values()];
    for (const object of all) {
      object.fate = ["drop", "split", "merge"][Math.floor(random.uniform() / rate)];
      object.angle = random.uniform(0, Math.PI);
      const distanceTo = (other) =>
        other === object ? Infinity : Math.hypot(other.y - object.y, other.x - object.x);
      object.nearest = all.reduce((a, b) => (distanceTo(b) < distanceTo(a) ? b : a));
    }
    const offset = Math.max(0, ...objects.keys());
    const damaged = Uint32Array.from(data, (label, pixel) => {
      const { fate, angle, y, x, nearest } = objects.get(label) ?? {};
      if (fate === "drop") return 0;
      if (fate === "merge") return nearest.label;
      const beyondCut =
        fate === "split" &&
        (Math.floor(pixel / width) - y) * Math.sin(angle) + ((pixel % width) - x) * Math.cos(angle) > 0;
      return beyondCut ? label + offset : label;
    });
    return { data: damaged, shape };
  });
}
