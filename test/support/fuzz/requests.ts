import { QUERIES } from "../../../protocol/queries.js";
import { viewParameters } from "../../../protocol/view.js";
import { FORMAT_NAMES } from "../../../src/formats/results/export.js";
import { WORDS } from "./dice.js";
import { FEATURES, rule } from "./messages.js";
import { mutateBytes, mutateValue } from "./mutate.js";

function parameter(dice, name) {
  if (dice.chance(0.04)) return dice.pick(WORDS);
  if (["masks", "cells"].includes(name)) return dice.chance(0.5);
  if (name === "after")
    return `${dice.pick([dice.whole(), -1, 0.5, ".", "1.2.3", "9".repeat(400)])}_${dice.pick([dice.whole(), -1, "9".repeat(400)])}`;
  if (name === "limits")
    return dice.list(1 + dice.below(2), () => `${dice.number()},${dice.number()}`).join(";");
  return /_m(in|ax)$/.test(name) ? dice.number() : dice.whole();
}

function get(dice, path, names) {
  const search = names
    .filter((name) => !path.includes(`{${name}}`) && dice.chance(0.3))
    .map((name) => [name, parameter(dice, name)]);
  return {
    method: "GET",
    path: `${path.replace(/\{\w+\}/g, () => dice.whole())}?${new URLSearchParams(search)}`,
  };
}

function edit(dice) {
  const id = () => dice.whole(14) || 1;
  const position = () => ({
    ...dice.some({ z: () => dice.below(6) }, 0.3),
    y: dice.whole(24),
    x: dice.chance(0.8) ? dice.whole(32) : dice.number(),
  });
  const mask = dice.list(1 + dice.below(2), () => [dice.whole(700), dice.whole(40)]).flat();
  const [t, force] = [dice.whole(6), dice.chance(0.5)];
  const byPosition = { source: { t, ...position() }, target: { t: t + 1, ...position() }, force };
  const actions = {
    add_link: { source: id(), target: id(), force },
    delete_link: { source: id(), target: id() },
    add_cell: {
      t,
      force,
      ...dice.pick([{ mask }, { position: position() }]),
      ...dice.some({ track_id: id }, 0.5),
    },
    delete_cell: { cell: id() },
    swap: { cells: [id(), id()] },
    paint: { t, mask, force, ...dice.some({ cell: id, track_id: id }, 0.4) },
    erase: { t, mask, ...dice.some({ cell: id }, 0.5) },
    set_attribute: {
      cell: id(),
      name: dice.pick([...WORDS, "area", "mask", "features"]),
      value: dice.anything(),
    },
    undo: {},
    redo: {},
    pin_link: byPosition,
    forbid_link: byPosition,
    release_link: byPosition,
  };
  const action = dice.pick(Object.keys(actions));
  return { action, ...actions[action] };
}

/** A request below a stream's path. `offset` is the end of its log. */
export function anyRequest(dice, offset) {
  const send = (method, path, value) => {
    const text = JSON.stringify(dice.chance(0.15) ? mutateValue(dice, value) : value);
    return { method, path, body: dice.chance(0.04) ? mutateBytes(dice, text) : text };
  };
  const query = ({ path, parameters } = dice.pick(Object.values(QUERIES))) =>
    get(dice, path, Object.keys(parameters.shape));
  const view = () => get(dice, "/view", Object.keys(viewParameters.shape));
  const change = () =>
    send("POST", "/edits", { edit: edit(dice), base: dice.chance(0.9) ? offset : dice.whole() });
  const id = dice.pick(["a", "r0", "__proto__", "constructor"]);
  const chunk = dice.list(3 + dice.below(3), () => (dice.chance(0.8) ? 0 : dice.whole())).join("/");
  const rare = [
    () => get(dice, "/charts", ["t"]),
    () => get(dice, `/export/${dice.pick(FORMAT_NAMES)}`, []),
    () =>
      get(
        dice,
        `/image.ome.zarr/${dice.pick(["", "labels/tracks/"])}${dice.pick(["zarr.json", "0/zarr.json", `0/c/${chunk}`, "%", "%00"])}`,
        [],
      ),
    () => send("PUT", "/features", { [dice.pick(dice.chance(0.8) ? FEATURES : WORDS)]: dice.chance(0.7) }),
    () =>
      dice.pick([
        { method: "DELETE", path: `/rules/${id}` },
        { method: "POST", path: "/end" },
        { method: "POST", path: "/reopen" },
      ]),
  ];
  const other = () => dice.pick(rare)();
  return dice.pick([
    query,
    query,
    view,
    change,
    change,
    change,
    () => send("PUT", `/rules/${id}`, rule(dice, id)),
    other,
    other,
  ])();
}
