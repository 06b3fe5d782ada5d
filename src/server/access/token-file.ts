import { createHash, randomBytes } from "node:crypto";
import { mkdir, stat } from "node:fs/promises";
import { dirname, join } from "node:path";
import { z } from "zod";
import { type Grant, grantSchema } from "../../../protocol/access.js";
import { CellwireError } from "../../../protocol/errors.js";
import { printable } from "../../../protocol/fields.js";
import { validate } from "../../../protocol/validate.js";
import { errorCodeOf, unreadable } from "../../formats/errors.js";
import { readText } from "../../formats/text.js";
import { writeDurably } from "../../store/files/durable.js";

const entrySchema = grantSchema.extend({
  name: printable,
  sha256: z.string().length(64),
  created: z.string(),
});
const fileSchema = z.object({ format: z.literal(1), tokens: z.array(entrySchema) });

export type TokenEntry = z.infer<typeof entrySchema>;

/** No stream's folder has a dot in its name. */
function tokenPath(data: string): string {
  return join(data, "tokens.json");
}

/** A token has 256 random bits, so a quick hash is enough. */
export function hashOf(token: string): string {
  return createHash("sha256").update(token).digest("hex");
}

export function randomToken(): string {
  return `cw_${randomBytes(32).toString("base64url")}`;
}

/** Undefined where the folder has never had tokens. */
export async function readTokens(data: string): Promise<TokenEntry[] | undefined> {
  const path = tokenPath(data);
  const present = await stat(path).catch((error) =>
    ["ENOENT", "ENOTDIR"].includes(errorCodeOf(error)) ? undefined : Promise.reject(unreadable(path, error)),
  );
  if (!present) return undefined;
  let content: unknown;
  try {
    content = JSON.parse(readText(path));
  } catch (error) {
    throw unreadable(path, error instanceof SyntaxError ? new Error("it is not JSON") : error);
  }
  return validate(fileSchema, content, "bad_file", path).tokens;
}

async function writeTokens(data: string, tokens: TokenEntry[]): Promise<void> {
  await mkdir(dirname(tokenPath(data)), { recursive: true });
  await writeDurably(tokenPath(data), `${JSON.stringify({ format: 1, tokens }, null, 2)}\n`);
}

/** Returns the token, which is not kept. */
export async function createToken(data: string, grant: Grant & { name: string }): Promise<string> {
  const tokens = (await readTokens(data)) ?? [];
  if (tokens.some(({ name }) => name === grant.name))
    throw new CellwireError(
      "bad_settings",
      `there is a token "${grant.name}"; revoke it, or choose another name`,
    );
  const token = randomToken();
  const entry = { ...grant, sha256: hashOf(token), created: new Date().toISOString() };
  await writeTokens(data, [...tokens, validate(entrySchema, entry, "bad_settings", "bad token")]);
  return token;
}

export async function revokeToken(data: string, name: string): Promise<void> {
  const tokens = (await readTokens(data)) ?? [];
  if (!tokens.some((token) => token.name === name))
    throw new CellwireError("not_found", `${data} has no token "${name}"`);
  await writeTokens(
    data,
    tokens.filter((token) => token.name !== name),
  );
}
