import { z } from "zod";
import { CellwireError } from "../../../protocol/errors.js";
import { ruleSchema } from "../../../protocol/feedback.js";
import { validate } from "../../../protocol/validate.js";
import { route } from "./route.js";

export const RULE_ROUTES = [
  route({
    method: "GET",
    path: "/streams/{stream}/rules",
    summary: "The feedback rules",
    answer: async ({ stream }) => ({ rules: await stream().rules() }),
  }),
  route({
    method: "PUT",
    path: "/streams/{stream}/rules/{id}",
    summary: "Set or replace a feedback rule",
    body: z.record(z.string(), z.unknown()),
    async answer({ stream, path: { id }, body }) {
      const given = Object.fromEntries(Object.entries(body).filter(([, value]) => value !== null));
      const rule = validate(ruleSchema, { id, ...given }, "bad_rule", "bad rule");
      if (rule.id !== id)
        throw new CellwireError("bad_rule", `the rule's id is "${rule.id}", but the path's is "${id}"`);
      await stream().setRule(rule);
      return { rules: await stream().rules() };
    },
  }),
  route({
    method: "DELETE",
    path: "/streams/{stream}/rules/{id}",
    summary: "Remove a feedback rule",
    async answer({ stream, path }) {
      await stream().removeRule(path.id);
      return { rules: await stream().rules() };
    },
  }),
];
