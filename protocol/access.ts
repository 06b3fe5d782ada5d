import * as z from "zod";

export const ROLES = ["observe", "produce", "edit", "control"] as const;
export type Role = (typeof ROLES)[number];

/**
 * A browser cannot set a WebSocket's headers, so it sends its token as a second subprotocol, after this
 * prefix.
 */
export const TOKEN_PROTOCOL = "cellwire.token.";

/**
 * What a token allows. `streams` lists names, or prefixes that end in `*`. Without it, the grant covers all
 * streams.
 */
export const grantSchema = z.object({
  name: z.string().optional(),
  roles: z.array(z.enum(ROLES)),
  streams: z.array(z.string()).optional(),
});
export type Grant = z.infer<typeof grantSchema>;

/**
 * Whether a grant gives a role, on one stream if that is named. The roles `edit` and `control` include
 * `observe`.
 */
export function allows({ roles, streams }: Grant, role: Role, stream?: string): boolean {
  const holds =
    roles.includes(role) || (role === "observe" && (roles.includes("edit") || roles.includes("control")));
  const fits = (pattern: string): boolean =>
    pattern.endsWith("*") ? stream?.startsWith(pattern.slice(0, -1)) === true : pattern === stream;
  return holds && (stream === undefined || !streams || streams.some(fits));
}
