import { CellwireError } from "../../protocol/errors.js";
import type { Rule } from "../../protocol/feedback.js";
import type { Header } from "../core/header.js";

/** Every rule runs on every frame, on the thread that stores all streams' results. */
const MAX_RULES = 100;

/** Refuses rules that cannot work on this stream, or together. */
export function checkRules(rules: Rule[], header: Header): void {
  if (rules.length > MAX_RULES)
    throw new CellwireError("bad_rule", `a stream has at most ${MAX_RULES} rules; remove some`);
  for (const rule of rules) {
    const problem = findProblem(rule, rules, header);
    if (problem) throw new CellwireError("bad_rule", `the rule "${rule.id}" ${problem}`);
  }
}

function findProblem(rule: Rule, rules: Rule[], { shape, scale, settings }: Header): string | undefined {
  if (rules.some((other) => other !== rule && other.id === rule.id)) return "is given twice";
  if (rule.kind === "stimulate" && !shape && !rule.shape)
    return "needs the light device's `shape`, because the stream has no images";
  if (rule.kind !== "follow") return undefined;
  const rival = rules.find((other) => other !== rule && other.kind === "follow");
  if (rival) return `and "${rival.id}" would both move the stage; keep one`;
  if (!shape) return "needs a stream with a `shape`, to know where the centre is";
  if (!scale && !rule.pixel_to_stage && !settings.pixel_to_stage)
    return "needs the stream's `scale` or a `pixel_to_stage`, to know how far to move";
  return undefined;
}
