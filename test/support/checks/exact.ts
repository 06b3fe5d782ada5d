import assert from "node:assert/strict";
import loadHighs from "highs";

const highs = await loadHighs();

/** The window in LP format, written from its definition with explicit appear and disappear variables. */
export function toLp({ nodeCost, appearCost, disappearCost, required, ends, edgeCost, conflicts }) {
  const term = (cost, name) => `${cost < 0 ? "-" : "+"} ${Math.abs(cost).toFixed(12)} ${name}`;
  const [into, outOf] = [Array.from(nodeCost, () => []), Array.from(nodeCost, () => [])];
  const objective = Array.from(edgeCost, (cost, edge) => {
    outOf[ends[3 * edge]].push(`+ e${edge}`);
    for (const target of ends.subarray(3 * edge + 1, 3 * edge + 3)) into[target]?.push(`+ e${edge}`);
    return term(cost, `e${edge}`);
  });
  const rows = [];
  nodeCost.forEach((cost, node) => {
    objective.push(
      term(cost, `n${node}`),
      term(appearCost[node], `a${node}`),
      term(disappearCost[node], `d${node}`),
    );
    rows.push(
      `a${node} ${into[node].join(" ")} - n${node} = 0`,
      `d${node} ${outOf[node].join(" ")} - n${node} = 0`,
    );
    if (required[node]) rows.push(`n${node} = 1`);
  });
  for (let i = 1; i < conflicts.offsets.length; i++) {
    const members = conflicts.items.subarray(conflicts.offsets[i - 1], conflicts.offsets[i]);
    rows.push(`${Array.from(members, (node) => `n${node}`).join(" + ")} <= 1`);
  }
  const binaries = [
    ...Array.from(nodeCost, (_, node) => `n${node}`),
    ...Array.from(edgeCost, (_, edge) => `e${edge}`),
  ];
  return ["Minimize", "cost:", ...objective, "Subject To", ...rows, "Binary", ...binaries, "End"].join("\n");
}

/** The optimum as HiGHS finds it, which shares no code with our solver. */
export function optimumOf(problem, lp = toLp(problem), gap = 0) {
  if (problem.nodeCost.length === 0) return 0;
  const result = highs.solve(lp, { mip_rel_gap: gap });
  assert.equal(result.Status, "Optimal");
  return result.ObjectiveValue;
}

/** Checks every constraint, and returns the assignment's cost. */
export function costOf(problem, { chosen, edgeAt }) {
  const { nodeCost, appearCost, disappearCost, required, ends, edgeCost, conflicts } = problem;
  let cost = 0;
  for (const edge of new Set(edgeAt)) {
    if (edge < 0) continue;
    const ports = [2 * ends[3 * edge] + 1, 2 * ends[3 * edge + 1], 2 * ends[3 * edge + 2]].filter(
      (port) => port >= 0,
    );
    assert.ok(
      ports.every((port) => chosen[port >> 1] && edgeAt[port] === edge),
      "an edge lacks one of its ends",
    );
    cost += edgeCost[edge];
  }
  chosen.forEach((on, node) => {
    assert.ok(on || !required[node], "a required node is off");
    for (const edge of edgeAt.subarray(2 * node, 2 * node + 2)) {
      assert.ok(
        edge < 0 || ends.subarray(3 * edge, 3 * edge + 3).includes(node),
        "a node holds another's edge",
      );
    }
    if (on)
      cost +=
        nodeCost[node] +
        (edgeAt[2 * node] < 0 ? appearCost[node] : 0) +
        (edgeAt[2 * node + 1] < 0 ? disappearCost[node] : 0);
  });
  for (let i = 1; i < conflicts.offsets.length; i++) {
    const members = conflicts.items.subarray(conflicts.offsets[i - 1], conflicts.offsets[i]);
    assert.ok(members.filter((node) => chosen[node]).length <= 1, "two nodes of a conflict are on");
  }
  return cost;
}
