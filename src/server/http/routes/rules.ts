import * as z from "zod";
import { CellwireError } from "../../../../protocol/errors.js";
import { ruleSchema } from "../../../../protocol/feedback.js";
import { withoutNils } from "../../../../protocol/requests.js";
import { validate } from "../../../../protocol/validate.js";
import { route } from "./route.js";

const parameters = z.strictObject({ id: z.string() });
const returns = z.object({ rules: z.array(ruleSchema) });

export const RULE_ROUTES = [
  route({
    method: "GET",
    path: "/streams/{stream}/rules",
    role: "observe",
    summary: "The feedback rules",
    returns,
    answer: async ({ stream }) => ({ rules: await stream().reader.rules() }),
  }),
  route({
    method: "PUT",
    path: "/streams/{stream}/rules/{id}",
    role: "control",
    summary: "Set or replace a feedback rule",
    parameters,
    returns,
    body: z.record(z.string(), z.unknown()),
    async answer({ stream, own, parameters: { id }, body }) {
      const rule = validate(ruleSchema, { id, ...withoutNils(body) }, "bad_rule", "bad rule");
      if (rule.id !== id)
        throw new CellwireError("bad_rule", `the rule's id is "${rule.id}", but the path's is "${id}"`);
      await own().setRule(rule);
      return { rules: await stream().reader.rules() };
    },
  }),
  route({
    method: "DELETE",
    path: "/streams/{stream}/rules/{id}",
    role: "control",
    summary: "Remove a feedback rule",
    parameters,
    returns,
    async answer({ stream, own, parameters: { id } }) {
      await own().removeRule(id);
      return { rules: await stream().reader.rules() };
    },
  }),
];
