import { readFileSync } from "node:fs";

export const RECORDED = readFileSync("test/released/surface.txt", "utf8")
  .trim()
  .split("\n")
  .map((line) => line.split("\t"));

/** Lists what would break a user: a recorded item that is gone, a sent field that is now optional, or a new required one. */
export function breakingChanges(recorded, present) {
  const bare = (item) => item.replace(/!$/, "");
  return recorded.flatMap(([part, ...items]) => {
    if (!present[part]) return [`${part} is gone`];
    const sent = part.startsWith("sends");
    const gone = items.filter(
      (item) =>
        !present[part].some(
          (other) => other === item || (bare(other) === bare(item) && other.endsWith("!") === sent),
        ),
    );
    const ownerOf = (item) => bare(item).replace(/(\.\w+|\([\w ]+\))$/, "");
    const known = new Set(["", ...items.map(bare), ...items.map(ownerOf)]);
    const demanded = sent
      ? []
      : present[part].filter(
          (item) => item.endsWith("!") && !items.includes(item) && known.has(ownerOf(item)),
        );
    return [
      ...gone.map((item) => `${part}: ${item} is gone`),
      ...demanded.map((item) => `${part}: ${item} is newly demanded`),
    ];
  });
}
